"""The engine, the command line and the window."""
