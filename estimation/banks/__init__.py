"""Battery banks that relays switch onto one bus: their observers, probing, and a simulation."""
