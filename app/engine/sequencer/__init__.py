"""Works through a protocol, reading by reading. A run and a dry run use the same code."""
