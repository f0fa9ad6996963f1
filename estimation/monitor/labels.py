"""Names that the monitor's findings are stored under."""

MONITOR_FAILURE = "monitor"
"""The detector of the alarm that marks a failed monitor. While it is open, nothing is watched."""
