"""The Sessions tab: browse, import, replay, compare and export."""
