"""Protocols, sequencing, safety and the monitor pipeline. No Qt."""
