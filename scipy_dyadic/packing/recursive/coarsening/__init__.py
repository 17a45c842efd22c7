"""Coarser graphs, on which cuts are first found."""
