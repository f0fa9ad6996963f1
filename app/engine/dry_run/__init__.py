"""A protocol rehearsed on the cell's model."""
