"""Writing sessions and tables to files."""
