"""The Faults tab: what is wrong, the evidence for it, and what to do about it."""
