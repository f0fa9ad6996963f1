"""The Live tab: the run or replay being watched, and every channel."""
