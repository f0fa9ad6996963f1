"""Instrument roles, bench files, drivers, emulators and the simulated cell."""
