"""What an engine tells its guard."""

TAKE_CHARGE, BEAT, RELAX, DISMISS = b"T", b"B", b"R", b"D"
SIMULATED = "--simulated"
"""On the guard's command line, in place of the engine's process id."""
