"""Damaged protocols, profiles, bench files and instrument replies, for `log_fuzzing.fuzz`.

Nothing here connects to anything: a driver's replies come from a recording.
"""

import math
from unittest import mock

from cellbench.app.engine.protocol.file import load_protocol
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.safety.protocol_checks import unsuitable
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import RESOURCES
from cellbench.instruments.bench.connection import Connection
from cellbench.instruments.bench.outputs import OutputLevels, OutputUnit
from cellbench.instruments.bench.roles import Input, InstrumentError, Protection
from cellbench.instruments.config.catalogue import driver_names, find_model
from cellbench.instruments.config.file import bench_to_toml, load_bench, parse_bench
from cellbench.instruments.drivers.link import VISA_MODULES, Link, Timeout
from cellbench.instruments.drivers.traffic import TrafficLog
from tests.support.benches import bench_around
from tests.support.labs import emulate

_NEXT_REPLY = b"\x1e\x1f"
_PROFILE = "Time / s,Current / A\n" + "".join(f"{n},{n % 5 - 2.5}\n" for n in range(40))


def file_seeds():
    kinds = {"protocol": "protocols/*.txt", "bench": "benches/*", "description": "instruments/*"}
    return {
        f"{kind} {path.stem}": path.read_bytes()
        for kind, pattern in kinds.items()
        for path in RESOURCES.glob(pattern)
    } | {"profile made": _PROFILE.encode()}


def read_file(seed, path):
    kind = seed.split()[0]
    if kind == "bench":
        spec = load_bench(path)
        assert parse_bench(bench_to_toml(spec), "saved") == spec, "it changes when it is saved"
    elif kind == "description":
        path.replace(path.with_suffix(".toml"))
        instrument = f'instruments.it = {{ driver = "{path.name}.toml", address = "nowhere" }}'
        role = find_model(seed.split()[1]).roles[0]
        parse_bench(f'version = 1\n{instrument}\n{role}.instrument = "it"', "bench", path.parent)
    else:
        follow = f'Follow "{path.name}"'
        is_profile = kind == "profile"
        protocol = parse_protocol(follow, "", path.parent) if is_profile else load_protocol(path)
        unsuitable(protocol, Envelope(load_cell("sim"), load_bench("sim")))


class _Wire:
    """Stands in for a VISA resource. `answer` gives the bytes that follow each write."""

    def __init__(self, answer):
        self._answer, self._waiting, self.read_termination = answer, b"", None

    def write_raw(self, message):
        self._waiting += self._answer(message)

    def read_bytes(self, count, break_on_termchar=False):
        if break_on_termchar:
            count = min(count, self._waiting.find(self.read_termination.encode()) + 1) or count
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        if len(taken) < count:
            raise Timeout("no reply")
        return taken

    def close(self):
        pass


def _converse(driver, answer):
    """Takes a driver through all of its roles."""
    model = find_model(driver)
    connection = Connection(
        model.create("it", model.settings(address="nowhere"), TrafficLog()), lambda _: None
    )
    with (
        mock.patch.object(Link, "_connect", lambda _: _Wire(answer)),
        mock.patch.object(Link, "_backend", return_value=None),
        mock.patch("time.sleep"),
    ):
        try:
            connection.open()
            for role in model.ratings:
                unit = OutputUnit(connection, role, 1)
                unit.protect(Protection(2.5, 4.3, 1.0, 10.0))
                unit.program(OutputLevels(0.5, 4.2))
                unit.switch_on()
                assert all(map(math.isfinite, unit.measure())), "a reading is not finite"
                unit.switch_off()
            if "meter" in model.roles:
                meter = connection.call(connection.driver.meter, [Input(model.inputs[0])])
                assert len(connection.call(meter.read)) == 1, "the count of values is wrong"
            if "relays" in model.roles:
                connection.call(connection.driver.relays().level, model.lines[0])
        finally:
            connection.close()


def _recording(driver):
    replies = []

    def answer(message):
        replies.append(b"".join(reply.content for reply in emulator.receive(message)))
        return replies[-1]

    with emulate(bench_around(driver)) as lab:
        emulator = lab.emulators["it"]
        emulator.gap_s = 0
        _converse(driver, answer)
    return _NEXT_REPLY.join(replies)


def reply_seeds():
    """What each emulator replies in a sound conversation."""
    drivers = [name for name in driver_names() if find_model(name).imports == VISA_MODULES]
    return {driver: _recording(driver) for driver in drivers if driver != "lcus-relays"}


def read_replies(driver, path):
    replies = iter(path.read_bytes().split(_NEXT_REPLY))
    try:
        _converse(driver, lambda _: next(replies, b""))
    except InstrumentError as error:
        assert str(error).isprintable() and len(str(error)) < 2000, "the message is unreadable"
        raise InputError(str(error)) from error
