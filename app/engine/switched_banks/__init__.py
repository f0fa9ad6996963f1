"""What only a bench of switched banks has: probing pulses, and a model of its bus."""
