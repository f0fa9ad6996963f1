"""The Protocol tab: write a protocol, preview it and start it."""
