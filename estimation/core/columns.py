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
STEP_ID = "Step ID"
STEP_TIME = "Step Time / s"
MEAN_CURRENT = "Mean Current / A"
"""Over the interval that ends at the row, where that is known exactly, as it is in a run."""
SET_CURRENT, SET_VOLTAGE = "Current Setpoint / A", "Voltage Setpoint / V"
"""What a run asked for over that interval. NaN where it left the quantity to the cell."""
SECOND_CURRENT, SECOND_VOLTAGE = "Second Meter Current / A", "Second Meter Voltage / V"
"""The same quantities from another instrument. NaN where that gave no reading."""
OTHER_CURRENTS = (MEAN_CURRENT, SET_CURRENT, SECOND_CURRENT)
"""Each says what passes the terminals, with the current's sign."""
CURRENT_CORRECTION, VOLTAGE_CORRECTION = "Current Correction / A", "Voltage Correction / V"
"""What the fault monitor has added to a reading, on the word of the cell's model."""
REFERENCE_SOC = "Reference SOC / 1"

COUNTER_SCOPES = ("", "Schedule ", "Cycle ", "Step ")
"""When a counter restarts: never, when the schedule says so, at each cycle, at each step."""
COUNTER_KINDS = ("Charging", "Discharging", "Net", "Cumulative")
CHARGE, ENERGY = "Capacity / Ah", "Energy / Wh"

SOC = "SOC / 1"
SOC_STD = "SOC Std / 1"
PREDICTED_VOLTAGE = "Predicted Voltage / V"
CAPACITY = "Capacity / Ah"
CAPACITY_STD = "Capacity Std / Ah"
TIME_TO_EMPTY = "Time To Empty / s"
TIME_TO_FULL = "Time To Full / s"
DISCHARGE_POWER = "Available Discharge Power / W"
DISCHARGE_POWER_STD = "Available Discharge Power Std / W"
CHARGE_POWER = "Available Charge Power / W"
CHARGE_POWER_STD = "Available Charge Power Std / W"

_CELL_VOLTAGE = re.compile(r"Cell ([1-9]\d{0,5}) Voltage / V")


def counter(kind: str, quantity: str = CHARGE, scope: str = "") -> str:
    """The label of a cycler's counter, such as 'Step Net Energy / Wh'."""
    return f"{scope}{kind} {quantity}"


COUNTERS = tuple(
    counter(kind, quantity, scope)
    for scope in COUNTER_SCOPES
    for kind in COUNTER_KINDS
    for quantity in (CHARGE, ENERGY)
)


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
