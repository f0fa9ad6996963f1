"""Switched banks on the Faults tab: their circuit, and what their observers see."""
