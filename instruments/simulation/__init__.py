"""The simulated cell, and the supply, load, relays and chamber wired to it."""
