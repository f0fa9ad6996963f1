"""Arrays in, arrays out: no Qt, database or instrument."""
