"""The column labels of the Battery Data Format, and their machine names."""

import re

from cellbench.db.importers.columns.labels import key_of
from cellbench.estimation.core import columns

SIMULATED = "Simulated / 1"
"""Our own column: BDF has no place for metadata, and simulated data must stay marked."""

_UNIT_WORDS = {
    "s": "second",
    "V": "volt",
    "A": "ampere",
    "W": "watt",
    "Hz": "hertz",
    "deg": "degree",
    "degC": "celsius",
    "1": "",
}
_COUNTERS = [
    f"{scope}{direction} {quantity}"
    for scope in ("", "Cycle ", "Step ", "Schedule ")
    for direction in ("Charging", "Discharging", "Net", "Cumulative")
    for quantity in ("Capacity / Ah", "Energy / Wh")
]
_LABELS = [
    columns.TIME,
    columns.VOLTAGE,
    columns.CURRENT,
    columns.TEMPERATURE,
    columns.AMBIENT_TEMPERATURE,
    columns.UNIX_TIME,
    columns.CYCLE_COUNT,
    columns.STEP_COUNT,
    columns.REFERENCE_SOC,
    SIMULATED,
    "Step ID",
    "Step Time / s",
    "Record Index / 1",
    "Step Record Index / 1",
    "Power / W",
    "Frequency / Hz",
    "Phase / deg",
    *(f"{kind}Internal Resistance / ohm" for kind in ("", "AC ", "DC ")),
    *(f"{part} Impedance / ohm" for part in ("Absolute", "Real", "Imaginary")),
    *(f"{kind} Pressure / Pa" for kind in ("Ambient", "Applied", "Surface")),
    *(f"Temperature T{number} / degC" for number in range(1, 6)),
    *_COUNTERS,
]


def _machine_name(label: str) -> str:
    name, _, unit = label.partition(" / ")
    return f"{name} {_UNIT_WORDS.get(unit, unit)}"


_BY_KEY = {key_of(name): label for label in _LABELS for name in (label, _machine_name(label))}
_BY_KEY["stepindex"] = "Step ID"  # Its name before version 1.3.


def bdf_label(header_cell: str) -> str | None:
    """The label that a header cell stands for, if it is a label or a machine name."""
    if tap := re.fullmatch(r"cell([1-9]\d{0,3})voltage(v|volt)", key_of(header_cell)):
        return columns.cell_voltage(int(tap[1]))
    return None if "%" in header_cell else _BY_KEY.get(key_of(header_cell))
