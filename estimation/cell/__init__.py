"""The cell model, its file and its fitting."""
