"""Find the blocks of numbers on a sheet, from the kinds of its cells."""
