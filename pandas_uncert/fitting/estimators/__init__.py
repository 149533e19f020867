"""How points are weighted, and how their errors reach the coefficients."""
