"""The values that a protocol reads: its own, the cell's and the run's."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from cellbench.app.engine.checkpoint import LastStep, Memory
from cellbench.app.engine.protocol import dimensions
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.program import Protocol, Repeat
from cellbench.app.engine.protocol.scope import Name
from cellbench.app.engine.protocol.steps import Step
from cellbench.app.engine.protocol.values import (
    BUILT_IN,
    ENDED_ON,
    ONE_C,
    PER_CELL,
    UNKNOWN,
    CannotCompute,
    Noting,
    Value,
    Values,
)
from cellbench.app.engine.sequencer.count import Count
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core import columns
from cellbench.instruments.bench.readout import Reading

Line = TypeVar("Line", Step, Repeat)


class Now(NamedTuple):
    time_s: float
    reading: Reading
    counted: Count


def values_of(memory: Memory, envelope: Envelope, now: Now | None = None, cycle: int = 0) -> Values:
    """Without `now`, as before a run, what is missing is not known. With it, that is an error."""

    def read(name: str) -> Value:
        if name in memory.variables:
            number, is_rate = memory.variables[name]
            unit = _one_c(memory, envelope) if is_rate else 1.0
            return Value(math.nan if number is None else number * unit, is_rate)
        known = _of_the_cell(memory, envelope)
        known |= _of_the_run(now, cycle) if now else {}
        known |= _of_the_step(memory.last_step) if memory.last_step else {}
        if name in known:
            return Value(known[name])
        if memory.last_step and name.startswith(ENDED_ON):
            return Value(float(name.removeprefix(ENDED_ON) in memory.last_step.ended_on))
        if now is None:
            return UNKNOWN
        if name.startswith("last step "):
            raise CannotCompute("There is no last step, as none has run yet.")
        raise CannotCompute(f"{name!r} has no value yet.")

    return read


def assign(memory: Memory, name: Name, value: Value, envelope: Envelope) -> None:
    number = value.number / (_one_c(memory, envelope) if value.is_rate else 1.0)
    memory.variables[name.key] = None if math.isnan(number) else number, value.is_rate


def as_at_first(inputs: Mapping[str, float], values: Values) -> Values:
    """A line that is under way keeps the values that it began with."""
    return lambda name: Value(inputs[name]) if name in inputs else values(name)


def stands_as_written(line: Step | Repeat, memory: Memory) -> bool:
    return line.computed is None or not (line.computed.has_gaps or memory.one_C_A is not None)


def settle(line: Line, memory: Memory, values: Values) -> tuple[Line, dict[str, float]]:
    """The line with its amounts worked out, and what they were worked out from."""
    if line.computed is None or stands_as_written(line, memory):
        return line, {}
    noting = Noting(values)
    try:
        settled = line.computed.read(noting)
    except ProtocolError as error:
        raise CannotCompute(error.mistakes[0].text) from None
    require_known(noting)
    return settled, noting.read


def require_known(values: Noting) -> None:
    for name, number in values.read.items():
        if math.isnan(number):
            raise CannotCompute(f"{name!r} is not known.")


def inputs_in_words(inputs: dict[str, float], protocol: Protocol, memory: Memory) -> str:
    """Such as 'rate = 0.6 A, voltage = 3.71 V'."""
    words = []
    for key, number in inputs.items():
        if name := protocol.names.get(key):
            words.append(f"{name.spelling} = {name.worded(number)}")
        elif key in BUILT_IN and key not in ("vmax", "vmin"):
            shown_in = dimensions.PER_CENT if key == "soc" else None
            words.append(f"{key} = {dimensions.worded(number, BUILT_IN[key], shown_in)}")
        elif key == ONE_C and memory.one_C_A is not None:
            words.append(f"1C = {dimensions.worded(number, dimensions.CURRENT)}")
    return ", ".join(words)


def variables_in_words(protocol: Protocol, memory: Memory) -> dict[str, str]:
    words = {}
    for key, (number, is_rate) in memory.variables.items():
        name = protocol.names[key]
        if number is not None and is_rate:
            words[name.spelling] = _c_rate_in_words(number)
        else:
            words[name.spelling] = name.worded(math.nan if number is None else number)
    return words


def _c_rate_in_words(rate: float) -> str:
    is_fraction = 0 < rate < 1 and math.isclose(1 / rate, round(1 / rate))
    return f"C/{round(1 / rate)}" if is_fraction else f"{rate:.4g}C"


def _one_c(memory: Memory, envelope: Envelope) -> float:
    return envelope.pack.rated_Ah if memory.one_C_A is None else memory.one_C_A


def _of_the_cell(memory: Memory, envelope: Envelope) -> dict[str, float]:
    return {
        ONE_C: _one_c(memory, envelope),
        "rated capacity": 3600 * envelope.pack.rated_Ah,
        "vmax": envelope.limits.voltage_max_V,
        "vmin": envelope.limits.voltage_min_V,
        PER_CELL["vmax"]: envelope.cell.limits.voltage_max_V,
        PER_CELL["vmin"]: envelope.cell.limits.voltage_min_V,
    }


def _of_the_run(now: Now, cycle: int) -> dict[str, float]:
    reading, count = now.reading, now.counted
    return {
        "voltage": float(reading.voltage_V),
        "current": float(reading.current_A),
        "temperature": float(reading.temperature_C),
        "ambient temperature": float(reading.extras.get(columns.AMBIENT_TEMPERATURE, math.nan)),
        "soc": float(count.soc),
        "cycle": float(cycle),
        "test time": float(now.time_s),
        "counted charge": 3600 * abs(float(count.charge_Ah)),
        "counted energy": 3600 * abs(float(count.energy_Wh)),
    }


def _of_the_step(last: LastStep) -> dict[str, float]:
    values = {
        "last step charge": last.charge_Ah and 3600 * abs(last.charge_Ah),
        "last step energy": last.energy_Wh and 3600 * abs(last.energy_Wh),
        "last step time": last.time_s,
        "last step voltage": last.voltage_V,
        "last step resistance": last.resistance_ohm,
    }
    return {name: math.nan if value is None else value for name, value in values.items()}
