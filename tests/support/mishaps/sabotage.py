"""Bringing a fault about on an emulated bench, and taking it away."""

import numpy as np

from cellbench.instruments.emulators.faults import WireFault
from tests.support.mishaps.scenario import WIRE_FAULTS


def bring_about(lab, mishap):
    """Returns the function that undoes it."""
    if mishap.kind in WIRE_FAULTS:
        fault = WireFault(mishap.kind)
        lab.inject(mishap.target, fault, mishap.amount)
        return lambda: _take_away(lab, mishap.target, fault)
    if mishap.kind == "one cell's charge":
        before = _swap_last_cell(lab, mishap.amount)
        return lambda: _swap_last_cell(lab, before)
    truth = lab.truth()
    key, new, old = {
        "stray current": ("stray_A", mishap.amount, 0.0),
        "cell absent": ("cell_absent", True, False),
        "stop button": ("emergency_stop", True, False),
        "temperature": ("temperature_C", mishap.amount, lab.spec.simulation.ambient_C),
        "state of charge": ("soc", mishap.amount, truth.soc),
    }[mishap.kind]
    lab.wire(**{key: new})
    return lambda: lab.wire(**{key: old})


def _take_away(lab, instrument, fault):
    with lab.moment():
        lab.emulators[instrument].faults.add(fault, 0)


def _swap_last_cell(lab, soc):
    with lab.moment():
        state = lab.rig.device.snapshot()
        *others, before = np.ravel(state["soc"]).tolist()
        lab.rig.device.restore(state | {"soc": [*others, soc]})
    return before
