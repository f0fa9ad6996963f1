"""One run from its start to its end, and the loop that alone talks to the bench."""
