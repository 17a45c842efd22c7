"""The solver's packing: cut, recurse, and order the leaves. Import from `packing`."""
