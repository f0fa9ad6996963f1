"""The engine and the guard as processes, and how others reach them."""
