"""From a frame of plain columns to the bytes of a file."""
