"""Learning a cell's model from its own cycles, as they run."""
