"""Keysight 34970A and DAQ970A scanners: voltages, thermocouples and switch modules."""

from collections.abc import Sequence

from cellbench.instruments.bench.roles import Glitch, Input
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, LinkSettings
from cellbench.instruments.drivers.scpi import ScpiDriver

_CHANNELS = [f"{slot}{number:02}" for slot in (1, 2, 3) for number in range(1, 41)]
_CHANNEL_S = 0.04
# A long scan is read in parts, so that no reply takes longer than the timeout.
_SHARE_OF_TIMEOUT = 0.5


class Scanner(ScpiDriver[LinkSettings]):
    framing = Framing(baud_rate=57600)
    models = ("34970A", "34972A", "DAQ970A")
    scan_list = ""
    configured: "_Scan | None" = None

    def recover(self) -> None:
        self.configured = None
        super().recover()

    def close(self) -> None:
        self.configured = None
        super().close()

    def meter(self, inputs: Sequence[Input]) -> "_Scan":
        return _Scan(self, inputs)

    def relays(self) -> "Scanner":
        return self

    def write(self, line: str, level: bool) -> None:
        self.link.write(f"ROUT:{'CLOS' if level else 'OPEN'} (@{int(line)})")

    def level(self, line: str) -> bool:
        return self.flag(f"ROUT:CLOS? (@{int(line)})")


class _Scan:
    def __init__(self, scanner: Scanner, inputs: Sequence[Input]) -> None:
        self._scanner, self._inputs = scanner, inputs
        self.measure_s = _CHANNEL_S * len(inputs)
        # Values come in ascending order of channel, whatever the order of the scan list.
        names = sorted({each.name for each in inputs}, key=int)
        size = max(int(scanner.settings.timeout_s * _SHARE_OF_TIMEOUT / _CHANNEL_S), 1)
        self._parts = [names[start : start + size] for start in range(0, len(names), size)]
        self._configure()

    def read(self) -> list[float]:
        scanner, values = self._scanner, dict[str, float]()
        if scanner.configured is not self:
            self._configure()
        for names in self._parts:
            if scanner.scan_list != (scan_list := ",".join(names)):
                scanner.link.write(f"ROUT:SCAN (@{scan_list})")
                scanner.scan_list = scan_list
            numbers = list(map(replies.number, scanner.link.query("READ?").split(",")))
            if len(numbers) != len(names):
                raise Glitch(f"it gave {len(numbers)} values for {len(names)} channels")
            values.update(zip(names, numbers, strict=True))
        return [values[each.name] for each in self._inputs]

    def _configure(self) -> None:
        commands = []
        for each in self._inputs:
            channel = f"(@{int(each.name)})"
            if each.thermocouple:
                commands += [
                    f"CONF:TEMP TC,{each.thermocouple},{channel}",
                    f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{channel}",
                    f"SENS:TEMP:TRAN:TC:CHEC ON,{channel}",
                ]
            else:
                span = f"{replies.plain(each.range_V)}," if each.range_V else ""
                commands.append(f"CONF:VOLT:DC {span}{channel}")
        commands += [f"FORM:READ:{field} OFF" for field in ("CHAN", "TIME", "UNIT")]
        self._scanner.configure(commands)
        # Each CONF replaces the scan list.
        self._scanner.scan_list, self._scanner.configured = "", self


KEYSIGHT_34970A = Model(
    title="Keysight 34970A or DAQ970A scanner",
    roles=("meter", "relays"),
    create=Scanner,
    settings=LinkSettings,
    inputs=_CHANNELS,
    lines=_CHANNELS,
    converts_thermocouples=True,
    example_address="GPIB0::9::INSTR",
    unconfirmed="The serial settings, the order of values, the open-thermocouple check, and "
    "reading a relay back.",
    imports=VISA_MODULES,
)
