"""Rounding, formatting, parsing and formulas. No pandas."""
