"""Formulas as text or as callables: their syntax, their units and their evaluation."""
