"""A scenario from a seed."""

import functools
import random

from cellbench.instruments.emulators.faults import WireFault
from tests.support.labs import emulate
from tests.support.mishaps.benches import SETUPS, bench_named, meters_for
from tests.support.mishaps.limit_rules import NOISE_READINGS
from tests.support.mishaps.scenario import ENDINGS, Leg, Mishap, Scenario

_PROCESS_SHARE = 0.12
_SMALL_AH = 0.03
_HARMED = {
    "temperature": "temperature",
    "stray current": "current",
    "one cell's charge": "cell voltage",
}
_INSTANT = (WireFault.SELF_TRIP, WireFault.POWER_CYCLE)


def draw(seed):
    chance = random.Random(seed)
    processes = chance.random() < _PROCESS_SHARE
    bench = chance.choices(list(SETUPS), (3, 3, 1, 1, 2))[0]
    protocol, cell = _protocol(chance, bench)
    count = chance.choices((1, 2, 3), (4, 6, 0) if processes else (5, 4, 1))[0]
    legs = tuple(
        _leg(chance, bench, processes and (n == 0 or chance.random() < 0.2)) for n in range(count)
    )
    timeout_s = chance.choice((0.5, 0.5, 1.0))
    return Scenario(seed, bench, protocol, legs, timeout_s=timeout_s, **cell)


def _protocol(chance, bench):
    """Its text, and how the cell must be for it."""
    setup = SETUPS[bench]

    def drive(verb=None, longest_s=2.5):
        verb = verb or chance.choice(("Charge", "Discharge"))
        return f"{verb} at {chance.uniform(0.5, 2.8):.2f} A for {lasting(longest_s)}"

    def lasting(longest_s):
        return f"{chance.uniform(0.3, longest_s):.1f} s"

    def repeated(*steps):
        return "\n".join(("Repeat 12 times", *steps, "End"))

    verb = chance.choice(("Charge", "Discharge"))
    steady = f"{verb} at {chance.uniform(1, 2.8):.2f} A for 1 minute"
    full = {"capacity_Ah": _SMALL_AH, "soc": chance.uniform(0.88, 0.98)}
    empty = {"capacity_Ah": _SMALL_AH, "soc": chance.uniform(0.03, 0.1)}
    top, bottom = f"{setup.top_V:g} V", f"{setup.bottom_V * 1.1:.3g} V"
    choices = [
        (steady, {}),
        (steady, {}),
        (steady, {"charge_max_Ah": chance.uniform(0.0005, 0.002)}),
        (f"{drive(longest_s=1.5)}\nRest for {lasting(1)}\n{drive(longest_s=1.5)}", {}),
        (repeated(drive("Discharge", 1.0), drive("Charge", 1.0)), {}),
        (repeated(drive(), f"Rest for {lasting(1.5)}"), {}),
        (repeated(f"Discharge at {setup.top_V:g} W for {lasting(2)}", drive()), {}),
        (f"Charge at 2 A then hold at {top} until 100 mA or for 1 minute\n{steady}", full),
        (f"Discharge at 2 A then hold at {bottom} for 1 minute", empty),
        ("Charge at 2.5 A for 1 minute", full),
        ("Discharge at 2.5 A for 1 minute", empty),
    ]
    text, cell = chance.choice(choices)
    if setup.bundled == "tunga" and chance.random() < 0.4:
        text = f"Set chamber to 30 degC\n{text}"
    return text, cell


def _leg(chance, bench, signalled):
    span_s = chance.uniform(1, 3.5)
    stories = (_pause, _pause, *[_wire_fault] * 4, _harm, _unseen_harm, _distracted_order, _skip)
    mishaps = []
    for story in chance.sample(stories, chance.choice((0, 1) if signalled else (0, 1, 2, 2, 3))):
        mishaps += story(chance, bench, chance.uniform(0, span_s))
    if signalled:
        mishaps.append(_signal(chance, chance.uniform(0, span_s)))
    mishaps = sorted((each._replace(at_s=round(each.at_s, 3)) for each in mishaps), key=_time)
    last_s = max((each.at_s + (each.lasts_s or 0) for each in mishaps), default=0.0)
    closing = Mishap(round(last_s + chance.uniform(0, span_s), 3), chance.choice(ENDINGS))
    early = not signalled and chance.random() < 0.15
    return Leg(tuple(mishaps), closing, early, left_on=chance.random() < 0.4)


def _time(mishap):
    return mishap.at_s


def _pause(chance, _bench, at_s):
    pause, resume = Mishap(at_s, "pause"), Mishap(at_s + chance.uniform(0, 1.5), "resume")
    return [pause, resume] if chance.random() < 0.75 else [pause]


def _skip(_chance, _bench, at_s):
    return [Mishap(at_s, "skip step")]


def _wire_fault(chance, bench, at_s):
    name, faults = chance.choice(_possible_faults(bench))
    fault = chance.choice(faults)
    if fault in _INSTANT:
        return [Mishap(at_s, fault, name)]
    count, lasts_s = chance.choice(
        ((1, None), (2, None), (None, None), (None, round(chance.uniform(0.2, 2), 2)))
    )
    return [Mishap(at_s, fault, name, count, lasts_s)]


def _distracted_order(chance, bench, at_s):
    """An order that comes while the engine waits for an instrument."""
    name, faults = chance.choice(_possible_faults(bench))
    silences = [each for each in faults if each in ("timeout", "late-reply", "unplugged", "slow")]
    order = Mishap(at_s + chance.uniform(0, 1.2), chance.choice((*ENDINGS, "pause")))
    return [Mishap(at_s, chance.choice(silences), name), order]


def _harm(chance, bench, at_s):
    harms = [("stray current", chance.choice((-25, -0.5, 0.5))), ("cell absent", None)]
    harms.append(("state of charge", chance.choice((-0.015, 1.06))))
    if "pair" not in bench:
        harms += [("temperature", degrees) for degrees in (90, 55, -30)]
    if SETUPS[bench].scanned:
        harms += [("one cell's charge", 1.1), ("one cell's charge", -0.02), ("stop button", None)]
    kind, amount = chance.choice(harms)
    passes = kind in ("stray current", "cell absent", "temperature") and chance.random() < 0.3
    lasts_s = round(chance.uniform(0.2, 2.5), 2) if passes else None
    return [Mishap(at_s, kind, amount=amount, lasts_s=lasts_s)]


def _unseen_harm(chance, bench, at_s):
    """Harm that comes while the meter that should see it is frozen or slow."""
    at_s += chance.choice((0, NOISE_READINGS / SETUPS[bench].rate_Hz))
    (harm,) = _harm(chance, bench, at_s + chance.uniform(0, 1))
    meter = chance.choice(meters_for(bench_named(bench), _HARMED.get(harm.kind, "voltage")))
    faults = [each for each in dict(_possible_faults(bench))[meter] if each in ("frozen", "slow")]
    return [Mishap(at_s, chance.choice([*faults, "frozen"]), meter), harm]


def _signal(chance, at_s):
    kind, target = chance.choice(
        [("kill", target) for target in ("engine", "engine", "guard", "both", "both", "both")]
        + [("freeze", target) for target in ("engine", "engine", "guard", "both", "both")]
        + [("terminate", "both")]
    )
    # On either side of the guard's patience, and of how late a sample may be.
    lasts_s = chance.choice((0.5, 1.2, 4.0, 7.5)) if kind == "freeze" else None
    return Mishap(at_s, kind, target, lasts_s=lasts_s)


@functools.cache
def _possible_faults(bench):
    with emulate(bench_named(bench)) as lab:
        emulators = sorted(lab.emulators.items())
        return [(name, sorted(map(str, each.can_have))) for name, each in emulators]
