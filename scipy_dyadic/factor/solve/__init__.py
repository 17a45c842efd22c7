"""Products with P and R: substitution, operators, the condition, and random draws."""
