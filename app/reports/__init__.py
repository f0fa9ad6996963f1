"""Documents for people: a session's report, and the papers' experiments."""
