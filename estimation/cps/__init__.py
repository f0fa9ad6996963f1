"""Watching a linear plant for intrusions: filter banks, residual detectors, identification."""
