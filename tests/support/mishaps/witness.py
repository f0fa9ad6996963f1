"""Recording all that the emulated cell and its instruments go through."""

import math
import time
from functools import partial

import numpy as np

from cellbench.instruments.emulators.faults import WireFault
from tests.support.mishaps.benches import current_meters_of
from tests.support.mishaps.history import Moment, Switching

# The emulators move the cell on every 50 ms.
_STALL_S = 0.1


class Witness:
    """Hooked into the rig, so that no change is too brief to be seen."""

    def __init__(self, lab):
        self.moments, self.switchings, self.stalls = [], [], []
        self._solved_s = time.monotonic()
        self.readings_s = {name: [] for name in current_meters_of(lab.spec)}
        self._lab, self._injected = lab, frozenset()
        self._ports = {
            name: port
            for role, output in lab.spec.outputs()
            for name, port in zip(output.instruments, lab.rig.ports[role], strict=True)
        }
        self._rig_origin_s = min(self._since_rig_origin() for _ in range(5))
        with lab.moment():
            lab.rig.solve = partial(self._solve, lab.rig.solve)
            for name in self._ports:
                for terminals in lab.emulators[name].wiring.outputs.values():
                    if terminals.port is self._ports[name]:
                        terminals.switch = partial(self._switch, name, terminals.switch)
            for name in self.readings_s:
                faults = lab.emulators[name].faults
                faults.reading = partial(self._read, name, faults.reading)

    def expect(self, instrument, fault):
        """Call it before a fault is injected."""
        self._injected |= {(instrument, WireFault(fault))}

    def _since_rig_origin(self):
        with self._lab.moment():
            return time.monotonic() - self._lab.rig.time_s

    def _faults(self):
        emulators = self._lab.emulators
        return frozenset(each for each in self._injected if each[1] in emulators[each[0]].faults)

    def _solve(self, solve):
        solve()
        due_s, self._solved_s = self._solved_s + _STALL_S, time.monotonic()
        if self._solved_s > due_s:
            self.stalls.append((due_s, self._solved_s))
        rig = self._lab.rig
        on = {name for name, port in self._ports.items() if port.on}
        on |= {name for name, closed in rig.closed.items() if closed}
        on |= set() if rig.chamber_setpoint_C is None else {"chamber"}
        cells_V = np.ravel(rig.device.cell_voltages_V(rig.current_A)).tolist()
        volts = [math.nan] * 3 if rig.cell_absent else [rig.voltage_V, min(cells_V), max(cells_V)]
        at_s = self._rig_origin_s + rig.time_s
        heat_C, faults = rig.device.hottest_C(), self._faults()
        self.moments.append(
            Moment(at_s, rig.current_A, *volts, heat_C, rig.charge_Ah, frozenset(on), faults)
        )

    def _switch(self, output, switch, on):
        setpoint_A = self._ports[output].current_A
        self.switchings.append(Switching(time.monotonic(), output, bool(on), setpoint_A))
        switch(on)

    def _read(self, meter, read, quantity, value):
        channel = self._lab.spec.channels.get("current")
        is_current = quantity == channel.input if channel else quantity.endswith(" A")
        if is_current and not any(name == meter for name, _ in self._faults()):
            self.readings_s[meter].append(self._rig_origin_s + self._lab.rig.time_s)
        return read(quantity, value)
