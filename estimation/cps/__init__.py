"""Watching a linear plant for intrusions: filter ensembles, residual detectors, identification."""
