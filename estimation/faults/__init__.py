"""Fault detection and diagnosis."""
