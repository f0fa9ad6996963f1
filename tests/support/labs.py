"""Emulated benches that a test can look into, rewire and make fail."""

import contextlib
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.errors import InputError, suggest
from cellbench.instruments.emulators import lab as labs
from cellbench.instruments.emulators.base import Emulator
from cellbench.instruments.emulators.faults import WireFault


class Truth(NamedTuple):
    """What the cell sees, whatever the instruments say."""

    current_A: float
    voltage_V: float
    soc: float
    temperature_C: float
    charge_Ah: float
    """The net charge since the emulators started."""
    outputs_on: frozenset[str]
    """Of 'supply' and 'load'."""
    closed: frozenset[str]
    chamber_setpoint_C: float | None


class WatchedLab:
    """Has all that the lab has."""

    def __init__(self, lab):
        vars(self).update(vars(lab))

    def truth(self) -> Truth:
        rig = self.rig
        with self.moment():
            return Truth(
                rig.current_A,
                rig.voltage_V,
                float(np.mean(rig.device.snapshot()["soc"])),
                rig.device.hottest_C(),
                rig.charge_Ah,
                frozenset(role for role, ports in rig.ports.items() if any(p.on for p in ports)),
                frozenset(name for name, closed in rig.closed.items() if closed),
                rig.chamber_setpoint_C,
            )

    def inject(self, instrument: str, fault: WireFault, count: int | None = 1) -> None:
        """The fault strikes `count` times, or until `clear`. A trip or restart happens now."""
        emulator = self._emulator(instrument)
        if fault not in emulator.can_have:
            hint = suggest(fault, sorted(emulator.can_have))
            raise InputError(f"'{instrument}' cannot have the fault '{fault}'. {hint}")
        with self.moment():
            if fault == WireFault.SELF_TRIP:
                emulator.trip()
            elif fault == WireFault.POWER_CYCLE:
                emulator.restarts += 1
                emulator.power_up()
            else:
                emulator.faults.add(fault, count)

    def clear(self) -> None:
        with self.moment():
            for emulator in self.emulators.values():
                emulator.faults.clear()

    def wire(
        self,
        *,
        cell_absent: bool | None = None,
        cell_reversed: bool | None = None,
        stray_A: float | None = None,
        emergency_stop: bool | None = None,
        soc: float | None = None,
        temperature_C: float | None = None,
    ) -> None:
        """Changes the circuit or the cell. What is not given stays as it is."""
        circuit = {
            "cell_absent": cell_absent,
            "cell_reversed": cell_reversed,
            "stray_A": stray_A,
            "emergency_stop": emergency_stop,
        }
        with self.moment():
            vars(self.rig).update({key: new for key, new in circuit.items() if new is not None})
            state = self.rig.device.snapshot()
            for key, new in (("soc", soc), ("temperature_C", temperature_C)):
                if new is not None:
                    state[key] = np.full(np.shape(state[key]), new).tolist()
            self.rig.device.restore(state)

    def commands(self, instrument: str) -> list[tuple[float, str]]:
        """What it has received, each with its `time.monotonic()`."""
        return list(self._emulator(instrument).commands.copy())

    def _emulator(self, instrument: str) -> Emulator:
        if instrument not in self.emulators:
            hint = suggest(instrument, self.emulators)
            raise InputError(f"There is no instrument '{instrument}'. {hint}")
        return self.emulators[instrument]


@contextlib.contextmanager
def emulate(spec, **options):
    with labs.emulate(spec, **options) as lab:
        yield WatchedLab(lab)


@contextlib.contextmanager
def emulate_together(specs):
    with labs.emulate_together(specs) as together:
        yield [WatchedLab(lab) for lab in together]
