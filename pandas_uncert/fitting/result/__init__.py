"""What a fit returns: its tables, its curve and its printed report."""
