"""From each kind of file to a grid of cells, and what sets each maker apart."""
