"""Column labels, in the Battery Data Format's `Quantity / unit` style."""

import re

TIME = "Test Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
TEMPERATURE = "Surface Temperature / degC"

AMBIENT_TEMPERATURE = "Ambient Temperature / degC"
UNIX_TIME = "Unix Time / s"
CYCLE_COUNT = "Cycle Count / 1"
STEP_COUNT = "Step Count / 1"
REFERENCE_SOC = "Reference SOC / 1"

SOC = "SOC / 1"
SOC_STD = "SOC Std / 1"
PREDICTED_VOLTAGE = "Predicted Voltage / V"
CAPACITY = "Capacity / Ah"
CAPACITY_STD = "Capacity Std / Ah"
TIME_TO_EMPTY = "Time To Empty / s"
TIME_TO_FULL = "Time To Full / s"

_CELL_VOLTAGE = re.compile(r"Cell ([1-9]\d{0,5}) Voltage / V")


def cell_voltage(number: int) -> str:
    """The label of a pack's cell tap, numbered from 1."""
    return f"Cell {number} Voltage / V"


def cell_number(label: str) -> int | None:
    """The cell whose voltage `label` names, if it names one."""
    match = _CELL_VOLTAGE.fullmatch(label)
    return int(match[1]) if match else None


def relay_state(name: str) -> str:
    """The label of a relay's state: 1 closed, 0 open."""
    return f"Relay {name} / 1"
