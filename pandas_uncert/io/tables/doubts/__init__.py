"""Warnings that a table may have been cut wrongly. Each names a range that settles it."""
