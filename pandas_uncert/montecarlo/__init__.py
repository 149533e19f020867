"""Propagation of formulas, to first order and by Monte Carlo (JCGM 101)."""
