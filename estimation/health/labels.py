"""The labels of the health columns."""

SOH = "SOH / 1"
RESISTANCE = "Resistance / ohm"
RESISTANCE_SOH = "Resistance SOH / 1"
COUNTED_CAPACITY = "Counted Capacity / Ah"
OUTSIDE_GRID = "Capacity Outside Grid / 1"
LOG = "Log / 1"
SERIES = "Series / 1"
CHECK_UP = "Check-Up / 1"
RETENTION = "Retention / 1"
SPECIFIC_CAPACITY = "Specific Capacity / mAh/g"

METHODS = ("LMS", "RLS")
CIRCUIT_PARTS = R0, R1, C1, OCV = ("R0 ({}) / ohm", "R1 ({}) / ohm", "C1 ({}) / F", "OCV ({}) / V")
"""Each takes the name of one of the `METHODS`."""
CIRCUITS = tuple(part.format(method) for method in METHODS for part in CIRCUIT_PARTS)

SOH_GRID = tuple(per_cent / 100 for per_cent in range(60, 111, 5))
"""The capacities of the ensemble's filters, as shares of the cell file's."""


def probability(soh: float) -> str:
    """The label of the probability that the ensemble gives to one of its filters."""
    return f"Probability Of SOH {100 * soh:.4g} % / 1"


PROBABILITIES = {soh: probability(soh) for soh in SOH_GRID}
