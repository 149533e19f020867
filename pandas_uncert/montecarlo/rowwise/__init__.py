"""The row-wise path, for formulas in which each row depends on that row alone."""
