"""The CPS tab: intrusions into a linear plant, its detectors, and its identification."""
