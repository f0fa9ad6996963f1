"""Cells in series: their states, and the weak ones."""
