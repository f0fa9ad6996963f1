"""Capacity, resistance, cycle statistics and remaining life."""
