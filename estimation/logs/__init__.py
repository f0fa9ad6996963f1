"""What a log says without any model: its gaps, charge, steps and cycles."""
