"""Changing a run that has begun: its protocol, its values or its place."""
