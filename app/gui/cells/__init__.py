"""The Cells tab: models of cells, and the histories of cells under test."""
