"""The view that plays tracked boxes."""
