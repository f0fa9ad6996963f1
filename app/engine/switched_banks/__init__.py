"""All that a run does differently when relays switch banks onto one bus."""
