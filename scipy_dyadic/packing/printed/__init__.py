"""The paper's packing step by step, its measures, and its baseline. Import from `packing`."""
