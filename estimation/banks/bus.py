"""Between a log of all the banks and a log of each."""

from collections.abc import Mapping

import numpy as np

from cellbench.estimation import columns
from cellbench.estimation.banks import labels
from cellbench.estimation.samples import Samples


def bank_samples(samples: Samples, bank: int) -> Samples:
    """One bank's readings as those of a battery on its own."""
    extras, missing = samples.extras, np.full(len(samples), np.nan)
    ambient = {label: extras[label] for label in extras if label == columns.AMBIENT_TEMPERATURE}
    return Samples(
        samples.time_s,
        extras.get(labels.voltage(bank), missing),
        extras.get(labels.current(bank), missing),
        extras.get(labels.temperature(bank), samples.temperature_C),
        extras=ambient,
    )


def as_one_battery(
    values: Mapping[str, float], closed: Mapping[str, bool], banks: int
) -> dict[str, float]:
    """The mean voltage of the banks on the bus (or else of all), the sum of the currents, and
    the highest temperature if the banks have probes."""
    every = range(1, banks + 1)
    on_bus = [bank for bank in every if closed.get(labels.relay(bank))] or list(every)
    whole = {
        "voltage": sum(values[labels.voltage(bank)] for bank in on_bus) / len(on_bus),
        "current": sum(values[labels.current(bank)] for bank in every),
    }
    if probes := [values[name] for name in map(labels.temperature, every) if name in values]:
        whole["temperature"] = max(probes)
    return whole
