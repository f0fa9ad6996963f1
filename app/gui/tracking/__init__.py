"""The Tracking tab: boxes in video, and an object from its bearings."""
