"""The units of a formula: converting them, checking them, and finding those of parameters."""
