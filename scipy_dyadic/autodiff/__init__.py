"""Differentiable `solve` and `logdet`: import them from `.jax` or `.torch`."""
