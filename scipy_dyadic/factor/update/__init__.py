"""Low-rank changes of a factor."""
