"""What keeps the cell safe: checks before a start, trips during a run, the way to off."""
