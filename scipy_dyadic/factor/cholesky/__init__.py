"""The compiled factorization, from the values of a matrix to those of its factor."""
