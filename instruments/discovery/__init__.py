"""Finding instruments and trying them out, while a bench is being built."""
