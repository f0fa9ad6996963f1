"""The Pack tab."""
