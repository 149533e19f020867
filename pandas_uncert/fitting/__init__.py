"""Column-to-column regression."""
