"""Whether a fit holds: its tests, warnings and refusals."""
