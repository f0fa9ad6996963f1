"""State estimators that know nothing of batteries."""
