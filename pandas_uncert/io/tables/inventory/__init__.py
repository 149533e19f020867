"""Every table of a sheet, as `read_tables` gives them and as messages list them."""
