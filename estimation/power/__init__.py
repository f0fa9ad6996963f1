"""The power that a cell could give or take in the next seconds."""
