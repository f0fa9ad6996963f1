"""What every stage of the monitor makes of a block of samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cellbench.estimation.core.alarms import Alarm
from cellbench.estimation.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Findings:
    columns: Mapping[str, Floats] = field(default_factory=dict)
    """Estimates by BDF-style label, with a value for each row of the block."""
    alarms: Sequence[Alarm] = ()
    """The alarms raised, changed or ended within the block, in that order."""
