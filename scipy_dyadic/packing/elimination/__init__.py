"""Symbolic elimination before and after the recursion, and the record that all of it leaves."""
