"""Reading cyclers' logs and plain tables."""
