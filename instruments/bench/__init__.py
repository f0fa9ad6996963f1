"""An opened bench: its roles, power, readout, relays and checks."""
