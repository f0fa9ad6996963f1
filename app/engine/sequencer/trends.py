"""What an end sees in a stretch of readings. Each works on means, so that noise ends nothing."""

import math
from collections import deque
from dataclasses import replace

from cellbench.app.engine.protocol.steps import End, Watched
from cellbench.app.engine.sequencer.ends import TIME_SLACK_S
from cellbench.instruments.bench.readout import Reading


class Gauge:
    """Splits its end's window into parts, and works `value` out after each."""

    PARTS = 5

    def __init__(self, end: End) -> None:
        self._end = end
        self._means: deque[tuple[float, float]] = deque(maxlen=self.PARTS + 1)
        """Time and value."""
        self.restart()

    def restart(self) -> None:
        self.value = math.nan
        """NaN until it has seen enough."""
        self._means.clear()
        self._time_s = self._span_s = self._area = self._time_area = 0.0

    def add(self, reading: Reading, dt_s: float) -> None:
        is_heat = self._end.watched is Watched.TEMPERATURE_SLOPE
        self._time_s += dt_s
        self._span_s += dt_s
        self._area += dt_s * (reading.temperature_C if is_heat else reading.voltage_V)
        self._time_area += dt_s * self._time_s
        if self._span_s + TIME_SLACK_S >= self._end.window_s / self.PARTS:
            self._means.append((self._time_area / self._span_s, self._area / self._span_s))
            self._span_s = self._area = self._time_area = 0.0
            self.value = self._judge()

    def _judge(self) -> float:
        raise NotImplementedError


class Spread(Gauge):
    def _judge(self) -> float:
        values = [value for _, value in self._means]
        return max(values) - min(values) if len(values) > self.PARTS else math.nan


class Drop(Gauge):
    PARTS = 1

    def restart(self) -> None:
        super().restart()
        self._peak_V = -math.inf

    def _judge(self) -> float:
        _, mean_V = self._means[-1]
        self._peak_V = max(self._peak_V, mean_V)
        return self._peak_V - mean_V


class Gradient(Gauge):
    """By least squares. It is NaN until it has been past its end for as long as that asks."""

    def restart(self) -> None:
        super().restart()
        self._past_since_s = math.inf

    def _judge(self) -> float:
        means, end = self._means, self._end
        if len(means) <= self.PARTS:
            return math.nan
        middle_s, first = sum(time_s for time_s, _ in means) / len(means), means[0][1]
        slope = sum((time_s - middle_s) * (value - first) for time_s, value in means)
        slope /= sum((time_s - middle_s) ** 2 for time_s, _ in means)
        slope = abs(slope) if end.either_way else slope
        # A flat reading is no fall.
        is_past = end.sign * (slope - end.amount.value) > 0
        self._past_since_s = min(self._past_since_s, self._time_s) if is_past else math.inf
        has_lasted = self._time_s - self._past_since_s + TIME_SLACK_S >= end.lasting_s
        return slope if has_lasted else math.nan


def at_rest(end: End) -> End:
    """A rest that waits for a small slope waits for it to flatten, from whichever side."""
    return replace(end, either_way=end.sign < 0 < end.amount.value)


def gauge_for(end: End) -> Gauge:
    return {Watched.SETTLED: Spread, Watched.DROP: Drop}.get(end.watched, Gradient)(end)
