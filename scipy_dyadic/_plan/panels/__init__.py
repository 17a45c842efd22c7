"""Columns grouped into panels, and where each entry of those is stored."""
