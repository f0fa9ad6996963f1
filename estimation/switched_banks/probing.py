"""When a bank is due for a probing pulse, and how much current the pulse may draw."""

from collections.abc import Sequence

from pydantic import Field

from cellbench.estimation.core.toml import Table

_EXCITING_SHARE = 0.8
_FIRST_SHARE = 0.1
_HEADROOM_SHARE = 0.85
_SLACK_S = 1e-6


class Probing(Table):
    current_A: float = Field(gt=0)
    duration_s: float = Field(20.0, ge=10, le=600)
    after_s: float = Field(300.0, ge=10, le=1e9)
    """A bank is probed once it has gone this long without anything like the pulse."""


class Excitation:
    """Counts how long each bank has gone without carrying most of a pulse's current as long."""

    def __init__(self, probing: Probing, banks: int) -> None:
        self._probing = probing
        self.idle_s = [0.0] * banks
        self._loaded_s = [0.0] * banks

    def add(self, currents_A: Sequence[float], dt_s: float) -> None:
        for index, current_A in enumerate(currents_A):
            loaded = abs(current_A) >= _EXCITING_SHARE * self._probing.current_A
            self._loaded_s[index] = self._loaded_s[index] + dt_s if loaded else 0.0
            excited = self._loaded_s[index] + _SLACK_S >= self._probing.duration_s
            self.idle_s[index] = 0.0 if excited else self.idle_s[index] + dt_s

    def take_due(self) -> int | None:
        """The bank, from 1, that has waited longest for a pulse. Its count starts again."""
        longest_s = max(self.idle_s)
        if longest_s + _SLACK_S < self._probing.after_s:
            return None
        index = self.idle_s.index(longest_s)
        self.idle_s[index] = 0.0
        return index + 1


def pulse_current_A(
    probing: Probing, rest_V: float, lowest_V: float, voltage_V: float, drawn_A: float
) -> float:
    """What to draw next, given the last reading.

    A failed bank would fall through `lowest_V` at the full current. So the pulse at most doubles
    from one sample to the next, and stops where the sag so far says that the headroom ends.
    """
    first_A = _FIRST_SHARE * probing.current_A
    wanted_A = min(max(2 * drawn_A, first_A), probing.current_A)
    sag_V = rest_V - voltage_V
    if drawn_A < first_A / 2 or sag_V <= 0:
        return wanted_A
    return min(wanted_A, max(_HEADROOM_SHARE * (rest_V - lowest_V), 0.0) * drawn_A / sag_V)
