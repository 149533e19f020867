"""The pandas dtype, its array and its scalar."""
