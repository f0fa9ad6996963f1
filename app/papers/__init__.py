"""The experiments of the five theses, one module a topic, each with `run(progress)`."""
