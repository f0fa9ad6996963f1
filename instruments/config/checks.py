"""Whether the tables of a bench file fit together."""

from collections.abc import Iterator, Sequence

from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.instruments.bench.roles import RoleName
from cellbench.instruments.config.addresses import could_be_emulator
from cellbench.instruments.config.spec import (
    EMERGENCY_STOP,
    MAIN_CHANNELS,
    SIMULATED_DRIVER,
    BenchSpec,
)
from cellbench.instruments.config.switched_banks import bank_mistakes

Mistakes = Iterator[tuple[str, str]]
"""Each is the key and what is wrong with it."""

_RESERVED_LABELS = (columns.TIME, columns.VOLTAGE, columns.CURRENT, columns.TEMPERATURE)


def check_bench(spec: BenchSpec, source: str) -> None:
    # Each check relies on those before it.
    tables = (_drivers, _addresses, _roles, _outputs, _channels, _taps, _lines, _rules, _parts)
    for check in (*tables, bank_mistakes):
        for key, problem in check(spec):
            raise InputError(f"{source}: {key}: {problem}")
        if check is _drivers:
            for name in spec.instruments:
                spec.settings(name, source)


def _drivers(spec: BenchSpec) -> Mistakes:
    for name, instrument in spec.instruments.items():
        key = f"instruments.{name}.driver"
        try:
            spec.model(name)
        except InputError as error:
            yield key, str(error)
        if instrument.driver == SIMULATED_DRIVER and not spec.in_process:
            yield key, "simulated and real instruments cannot be mixed in one bench."


def _addresses(spec: BenchSpec) -> Mistakes:
    users: dict[tuple[str, int | None], str] = {}
    for name, instrument in spec.instruments.items():
        key = f"instruments.{name}"
        if spec.in_process:
            if instrument.shared:
                yield f"{key}.shared", "a simulated instrument belongs to one run."
            continue
        if spec.emulated and not could_be_emulator(instrument.address):
            yield f"{key}.address", "is no emulator's. Remove 'emulated = true' for real hardware."
        unit = dict(spec.settings(name))["unit"] if spec.model(name).multidrop else None
        if unit is not None and instrument.shared and len(spec.at(spec.place(name))) > 1:
            yield f"{key}.shared", "supplies chained on one port cannot be shared."
        first = spec.at(spec.place(name))[0]
        is_chain = spec.instruments[first].driver == instrument.driver
        other = users.setdefault((spec.place(name), unit), name) if is_chain else first
        if other != name:
            yield f"{key}.address", f"'{other}' is at this address too."


def _roles(spec: BenchSpec) -> Mistakes:
    uses: list[tuple[str, str, RoleName]] = [
        (role, name, role) for role, output in spec.outputs() for name in output.instruments
    ]
    uses += [(f"channels.{key}", each.instrument, "meter") for key, each in spec.channels.items()]
    uses += [(f"relays.{key}", each.instrument, "relays") for key, each in spec.relays.items()]
    uses += [("taps", spec.taps.instrument, "meter")] if spec.taps else []
    uses += [("heartbeat", spec.heartbeat.instrument, "relays")] if spec.heartbeat else []
    uses += [("chamber", spec.chamber.instrument, "chamber")] if spec.chamber else []
    for key, name, role in uses:
        if name not in spec.instruments:
            yield f"{key}.instrument", f"there is no '{name}'. {suggest(name, spec.instruments)}"
        elif role not in (model := spec.model(name)).roles:
            hint = " Without the channel, the supply's and load's own readings are used."
            problem = f"'{name}' ({model.title}) cannot serve as {role}."
            yield f"{key}.instrument", problem + (hint if key[9:] in MAIN_CHANNELS[:2] else "")


def _outputs(spec: BenchSpec) -> Mistakes:
    for role, output in spec.outputs():
        if output.in_series_with and (role == "load" or spec.in_process):
            yield f"{role}.in_series_with", "only real supplies can be in series."
        if len(set(output.instruments)) < len(output.instruments):
            yield f"{role}.in_series_with", "names a supply twice."
        for name in output.instruments:
            if output.output > (count := len(spec.model(name).ratings[role])):
                yield f"{role}.output", f"'{name}' has {count}."
    if not (spec.supply or spec.load or spec.batteries.switched):
        for label in MAIN_CHANNELS[:2]:
            if label not in spec.channels:
                yield f"channels.{label}", "is missing. Add it, a [supply] or a [load]."


def _channels(spec: BenchSpec) -> Mistakes:
    for label, channel in spec.channels.items():
        key, model = f"channels.{label}", spec.model(channel.instrument)
        if label not in MAIN_CHANNELS and " / " not in label:
            hint = suggest(label, MAIN_CHANNELS)
            yield key, f'{hint} Any other channel needs a unit, as in "Pressure / kPa".'
        if label in _RESERVED_LABELS or columns.cell_number(label):
            yield key, "this label is taken. Use voltage, current, temperature or [taps]."
        yield from _known(f"{key}.input", channel.input, model.inputs)
        if channel.meter_thermocouple and not model.converts_thermocouples:
            yield f"{key}.cold_junction_C", f"is missing: {model.title} has no cold junction."


def _taps(spec: BenchSpec) -> Mistakes:
    if spec.taps is None:
        return
    if not spec.in_process and not spec.taps.inputs:
        yield "taps.inputs", "is missing. List an input for each cell."
    for key in ("inputs", "gain", "offset"):
        values = spec.tap_inputs() if key == "inputs" else getattr(spec.taps, key)
        if isinstance(values, list) and len(values) != spec.series:
            yield f"taps.{key}", f"has {len(values)} entries, but series is {spec.series}."
    if 0 in (spec.taps.gain if isinstance(spec.taps.gain, list) else [spec.taps.gain]):
        yield "taps.gain", "a gain of 0 would hide every reading."
    known = spec.model(spec.taps.instrument).inputs
    for name in spec.taps.inputs:
        yield from _known("taps.inputs", name, known)


def _lines(spec: BenchSpec) -> Mistakes:
    lines = {f"relays.{name}": relay for name, relay in spec.relays.items()}
    for key, line in {**lines, "heartbeat": spec.heartbeat}.items():
        if line is not None:
            yield from _known(f"{key}.line", line.line, spec.model(line.instrument).lines)
    for key, relay in lines.items():
        if relay.follows and relay.follows not in dict(spec.outputs()):
            yield f"{key}.follows", f"the bench has no {relay.follows}."


def _rules(spec: BenchSpec) -> Mistakes:
    for combination in spec.rules.relay_combinations or []:
        for name in combination:
            yield from _known("rules.relay_combinations", name, spec.switched_relays)
    measured = ["voltage", *(label for label in spec.channels if label not in MAIN_CHANNELS)]
    for rule in spec.rules.parallel:
        for name in rule.relays:
            yield from _known("rules.parallel.relays", name, spec.switched_relays)
        for label in rule.channels:
            yield from _known("rules.parallel.channels", label, measured)


def _parts(spec: BenchSpec) -> Mistakes:
    seen = set()
    stop = spec.channels.get(EMERGENCY_STOP)
    stops = [(stop.instrument, f"input {stop.input}")] if stop else []
    for name, part in [*spec.parts(), *stops]:
        kind, _, which = part.partition(" ")
        # A digital line can be an input or an output, but not both.
        identity = (name, which if kind in ("input", "line") and "line" in which else part)
        if kind != "output" and identity in seen:
            yield f"instruments.{name}", f"its {part} is used twice."
        seen.add(identity)


def _known(key: str, name: str, choices: Sequence[str] | None) -> Mistakes:
    if choices is not None and name not in choices:
        yield key, f"there is no '{name}'. {suggest(name, choices)}"
