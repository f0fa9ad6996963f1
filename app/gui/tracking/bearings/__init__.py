"""Bearing-only tracking: a map with draggable sensors, the error study and the search."""
