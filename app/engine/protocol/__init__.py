"""The protocol language: from text to a checked list of steps."""
