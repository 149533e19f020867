"""The pandas dtype, its array and its scalar."""

# Importing it tells pickle how to store the three.
from pandas_uncert.column import pickling  # noqa: F401
