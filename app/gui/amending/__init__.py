"""Changing a run: the dialog, and what it knows of the change that is being written."""
