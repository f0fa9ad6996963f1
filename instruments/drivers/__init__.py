"""One driver for each family of instruments, and the links that they talk through."""
