"""Saddle-point matrices: the factorization with signs, and solves that are refined and checked."""
