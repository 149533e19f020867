"""Sources of error and their linear propagation. NumPy and SciPy only."""
