"""Least squares on plain arrays, for all groups and draws at once."""
