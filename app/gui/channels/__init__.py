"""The Channels tab: every channel of the lab, its run and its queue."""
