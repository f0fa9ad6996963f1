"""The chain of estimators and detectors that a run and a replay share."""
