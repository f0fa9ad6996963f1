"""The view of a lot: its cells, their spread, grades, packs and fade."""
