"""Multi-object tracking by detection, and its scores."""
