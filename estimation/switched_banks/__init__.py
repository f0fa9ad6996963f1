"""Battery banks that relays switch onto one bus: their observers, and when to probe them."""
