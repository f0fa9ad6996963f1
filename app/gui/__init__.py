"""The window: one package a tab. It shows and asks, and computes nothing."""
