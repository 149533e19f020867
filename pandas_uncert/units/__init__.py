"""Column labels and the units in them. No pandas."""
