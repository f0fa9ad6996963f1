"""Bundled cells, protocols, benches, scenarios and icons."""
