"""An NI card and its driver's checks of channels, ranges, rates and reservations."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.instruments.emulators.base import Emulator
from cellbench.instruments.emulators.faults import IN_READINGS, WireFault
from cellbench.instruments.emulators.wiring import Wiring

BAD_VALUE, NO_SUCH_CHANNEL, BAD_DEVICE, BAD_TASK = -200077, -200170, -200220, -200088
OVERWRITTEN, NOT_YET_AVAILABLE, RESERVED, UNREACHABLE = -200279, -200284, -50103, -201003
MIXED_CHANNELS = -200559
DEVICE = "Dev1"
_NOISE_STEPS = 0.6


class DaqError(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class Product(NamedTuple):
    name: str
    differential_inputs: int
    single_ended_inputs: int
    ranges_V: tuple[float, ...]
    bits: int
    rate_Hz: float
    multiplexed: bool
    lines: tuple[str, ...]
    pulled_high: bool
    open_input_V: float


_PORT_0 = tuple(f"port0/line{number}" for number in range(8))
_BOTH_PORTS = (*_PORT_0, *(f"port1/line{number}" for number in range(4)))
USB_6008 = Product(
    "USB-6008", 4, 8, (1, 1.25, 2, 2.5, 4, 5, 10, 20), 12, 1e4, True, _BOTH_PORTS, True, 1.4
)
PXI_6123 = Product("PXI-6123", 8, 0, (1.25, 2.5, 5, 10), 16, 5e5, False, _PORT_0, False, 0.0)
LARGE_CARD = Product("PCIe-6363", 16, 32, (1, 2, 5, 10), 16, 1e6, True, _BOTH_PORTS, False, 0.0)


class AnalogInput(NamedTuple):
    name: str
    range_V: float
    step_V: float


@dataclass
class Task:
    client: str
    kind: str = ""
    names: list[str] = field(default_factory=list)
    inputs: list[AnalogInput] = field(default_factory=list)
    rate_Hz: float = 1000.0
    buffer: int = 1000
    started_s: float | None = None
    samples_read: int = 0
    lost: bool = False
    """The card restarted under it."""

    def available(self) -> int:
        if self.started_s is None:
            return 0
        return math.floor((time.perf_counter() - self.started_s) * self.rate_Hz) - self.samples_read


class NiCard(Emulator):
    can_have = IN_READINGS | set(
        map(WireFault, ("timeout", "late-reply", "unplugged", "daq-overflow", "power-cycle"))
    )

    def __init__(self, product: Product, wiring: Wiring, settings: Any) -> None:
        super().__init__(wiring, settings)
        self.product = product
        self.tasks: dict[str, Task] = {}
        self.waveforms: dict[str, Callable[[Floats], Floats]] = {}
        """Signal generators on inputs: volts from the seconds since the task started."""
        self._levels: dict[str, bool] = {}
        self._random = np.random.default_rng(1)

    def power_up(self) -> None:
        for task in self.tasks.values():
            task.lost = True
        for line in self.product.lines:
            self.write(line, self.product.pulled_high)

    def add_analog(self, task: Task, channel: str, differential: bool, most_V: float) -> None:
        product = self.product
        count = product.differential_inputs if differential else product.single_ended_inputs
        if count == 0:
            raise DaqError(BAD_VALUE, "The card does not have this terminal configuration.")
        name = self._add(task, "analog", channel, [f"ai{number}" for number in range(count)])
        coarse = product is USB_6008 and not differential
        ranges_V = [each for each in ((10,) if coarse else product.ranges_V) if each >= most_V]
        if not ranges_V:
            raise DaqError(BAD_VALUE, f"The card has no range of {most_V:g} V.")
        step_V = 2 * ranges_V[0] / 2 ** (product.bits - coarse)
        task.inputs.append(AnalogInput(name, ranges_V[0], step_V))

    def add_line(self, task: Task, kind: str, channel: str) -> None:
        self._add(task, kind, channel, list(self.product.lines))

    def start(self, task: Task, is_alive: Callable[[str], bool]) -> None:
        if task.kind != "analog":
            return
        sharing = len(task.inputs) if self.product.multiplexed else 1
        if task.rate_Hz * sharing > self.product.rate_Hz:
            raise DaqError(BAD_VALUE, "The sample rate is too high for this many channels.")
        for name, other in list(self.tasks.items()):
            if other is not task and other.started_s is not None:
                # The driver frees the tasks of a program that has died.
                if is_alive(other.client):
                    raise DaqError(RESERVED, "The specified resource is reserved.")
                del self.tasks[name]
        task.started_s, task.samples_read = time.perf_counter(), 0

    def acquire(self, task: Task, count: int) -> Floats:
        """The next `count` samples of each input, a row for each."""
        if task.available() > task.buffer or self.faults.strikes(WireFault.DAQ_OVERFLOW):
            task.buffer = -1
            raise DaqError(OVERWRITTEN, "Samples were overwritten before they were read.")
        if task.available() < count:
            raise DaqError(NOT_YET_AVAILABLE, "The samples have not been acquired yet.")
        times_s = (task.samples_read + np.arange(count)) / task.rate_Hz
        task.samples_read += count
        return np.array([self._converted(each, times_s) for each in task.inputs])

    def write(self, line: str, level: bool) -> None:
        self._levels[line] = level
        self.wiring.set_line(line, level)

    def level(self, line: str) -> bool:
        return self.wiring.signal(line, when_open=self._levels[line]) > 0.5

    def _add(self, task: Task, kind: str, channel: str, known: list[str]) -> str:
        device, _, name = channel.partition("/")
        if device != DEVICE:
            raise DaqError(BAD_DEVICE, "The device identifier is invalid.")
        if name not in known:
            raise DaqError(NO_SUCH_CHANNEL, f"The card has no physical channel {name}.")
        if task.kind not in ("", kind):
            raise DaqError(MIXED_CHANNELS, "A task holds channels of one type only.")
        task.kind = kind
        task.names.append(name)
        return name

    def _converted(self, source: AnalogInput, times_s: Floats) -> Floats:
        if source.name in self.waveforms:
            volts = self.waveforms[source.name](times_s)
        else:
            true_V = self.wiring.signal(source.name, self.product.open_input_V)
            noise_V = 0.0 if WireFault.FROZEN in self.faults else _NOISE_STEPS * source.step_V
            shown_V = self.faults.reading(source.name, true_V)
            volts = shown_V + self._random.normal(0.0, noise_V, len(times_s))
        codes = np.round(np.clip(volts, -source.range_V, source.range_V) / source.step_V)
        converted_V: Floats = codes * source.step_V
        return converted_V
