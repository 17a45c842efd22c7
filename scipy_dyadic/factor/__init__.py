"""The plan, the numeric factor and all that is computed from it. Import from `scipy_dyadic`."""
