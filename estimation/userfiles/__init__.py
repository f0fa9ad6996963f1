"""Finding, decoding and checking the files that users write."""
