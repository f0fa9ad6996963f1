"""What the user knows of a cell's capacity and of the SOC at which logs begin."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from cellbench.estimation.cell.fitting.stretches import Stretch
from cellbench.estimation.core.errors import InputError, check_known


@dataclass(frozen=True)
class Given:
    capacity_Ah: float | None = None
    starts: Mapping[str, float] = field(default_factory=dict)
    """By log, the SOC at its first row."""

    @classmethod
    def checked(
        cls,
        logs: Collection[str],
        capacity_Ah: float | None,
        soc0: float | Mapping[str, float] | None,
    ) -> Given:
        """One number for `soc0` is every log's."""
        if capacity_Ah is not None and not 0 < capacity_Ah <= 1e6:
            raise InputError(
                f"The capacity must be above 0 and at most 1e6 Ah, not {capacity_Ah:g}."
            )
        if soc0 is None:
            return cls(capacity_Ah)
        starts = dict(soc0) if isinstance(soc0, Mapping) else dict.fromkeys(logs, soc0)
        for log, soc in starts.items():
            check_known("log", log, list(logs))
            if not 0 <= soc <= 1:
                raise InputError(f"{log}: the starting SOC must be from 0 to 1, not {soc:g}.")
        return cls(capacity_Ah, starts)

    def start_of(self, stretch: Stretch) -> float | None:
        """Nothing is known of the SOC after a gap."""
        return self.starts.get(stretch.log) if stretch.opens_log else None
