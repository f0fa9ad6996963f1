"""Telling the user what runs need them for. Only the courier's process loads a network library."""
