"""The parts of a life forecast. `health/life.py` puts them together."""
