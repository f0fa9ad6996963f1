"""Bearing-only tracking with static passive sensors, and where to put them."""
