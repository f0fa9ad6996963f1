"""Many cells of one kind: their spread, grades, matched packs and mean fade."""
