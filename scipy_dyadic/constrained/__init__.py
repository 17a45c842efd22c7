"""A semidefinite matrix on the subspace C x = 0: a definite factor, and a low-rank correction."""
