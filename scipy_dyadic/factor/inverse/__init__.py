"""A⁻¹ from the factor: whole, on its pattern, or at chosen entries."""
