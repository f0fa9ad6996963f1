"""A DS18B20, as the file in which Linux's 1-Wire driver shows it."""

import contextlib
from pathlib import Path

from cellbench.instruments.emulators.base import Emulator
from cellbench.instruments.emulators.faults import WireFault


def _crc(data: bytes) -> int:
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0x8C if value & 1 else 0)
    return value


class Ds18b20(Emulator):
    can_have = frozenset(
        map(
            WireFault,
            (
                "garbage",
                "bad-checksum",
                "overflow",
                "frozen",
                "unplugged",
                "power-cycle",
                "timeout",
            ),
        )
    )
    _converted_at_restart = 0

    def convert(self, path: Path) -> None:
        """Puts one conversion's report in the file. A timeout leaves the last one there."""
        with self.wiring.world.moment():
            if self.faults.strikes(WireFault.TIMEOUT):
                return
            report = self._report()
        # On Windows this fails while a reader has the file open. The next conversion will do.
        with contextlib.suppress(OSError):
            if report is None:
                path.unlink(missing_ok=True)
            else:
                path.with_suffix(".new").write_bytes(report.encode())
                path.with_suffix(".new").replace(path)

    def _report(self) -> str | None:
        if self.faults.strikes(WireFault.UNPLUGGED):
            return None
        if self.faults.strikes(WireFault.GARBAGE):
            return "~#\n"
        temperature_C = min(max(self.wiring.reading("temperature"), -127.0), 127.0)
        if self._converted_at_restart != self.restarts:
            temperature_C, self._converted_at_restart = 85.0, self.restarts
        sixteenths = round(temperature_C * 16)
        scratchpad = sixteenths.to_bytes(2, "little", signed=True) + bytes.fromhex("4b467fff0c10")
        dump = f"{scratchpad.hex(' ')} {_crc(scratchpad):02x}"
        verdict = "NO" if self.faults.strikes(WireFault.BAD_CHECKSUM) else "YES"
        return f"{dump} : crc={dump[-2:]} {verdict}\n{dump} t={int(sixteenths * 62.5)}\n"
