"""Tracking of boxes in video, and of an object from its bearings."""
