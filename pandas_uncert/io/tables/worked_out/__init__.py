"""What a workbook's formulas say about its cells.

Values only suggest that a cell is a mean, or that two columns belong together. A formula proves it.
Text files, xls files and pasted values have none, and then each answer here is no.
"""
