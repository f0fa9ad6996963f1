"""The tests that wait for each channel, and how one follows another."""
