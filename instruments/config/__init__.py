"""Bench files: their tables, their checks, and the drivers that they may name."""
