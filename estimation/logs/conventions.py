"""Numbers that the account shares with its readers, who must not have to load its kernels."""

DEFAULT_DELAYS_S = (1.0, 10.0, 30.0)
"""After which the answer to a jump of the current is read."""
SAME_VOLTAGE = 0.03
"""Cut-offs or tops that differ by less than this share of the voltage window are alike."""
SAME_TEMPERATURE_K = 8.0
"""Discharges that differ by less than this are alike."""
