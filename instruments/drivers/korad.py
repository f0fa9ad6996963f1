"""The Korad KA3005P and its rebrands, whose messages have no terminator."""

import math
import re

from pydantic import Field

from cellbench.instruments.bench.roles import OutputState, Protection, Rating, require_within
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, LinkDriver, LinkSettings
from cellbench.instruments.drivers.traffic import TrafficLog, printable

_IDENTITY = re.compile(r"[A-Za-z][ -~]*(?:3005|72-25[45]0)[ -~]*")
_OUTPUT_BIT = 6


class KoradSettings(LinkSettings):
    gap_s: float = Field(0.08, ge=0, le=1, description="between commands; a Velleman needs 0.53")


class Korad(LinkDriver[KoradSettings]):
    rating = Rating(31, 5.1)
    resolution = Rating(0.01, 0.001, 0.0)

    def __init__(self, name: str, settings: KoradSettings, traffic: TrafficLog) -> None:
        self.framing = Framing("", "", gap_s=settings.gap_s)
        super().__init__(name, settings, traffic)
        self.measure_s = 2 * max(settings.gap_s, 0.012)

    def open(self) -> str:
        self.link.read_until_quiet()
        self.link.write("*IDN?")
        raw = self.link.read_bytes(1, quietly=True) + self.link.read_until_quiet(0.1)
        if not (match := _IDENTITY.search(text := raw.decode("latin-1"))):
            raise replies.wrong_instrument(text, "a KA3005P")
        return printable(match[0].strip())

    def supply(self, output: int) -> "Korad":
        return self

    def protect(self, protection: Protection) -> frozenset[str]:
        """Its protections trip at the setpoints themselves, which would end every charge."""
        self.link.write("OCP0")
        self.link.write("OVP0")
        return frozenset()

    def program(self, voltage_V: float, current_A: float) -> None:
        require_within(voltage_V, self.rating.voltage_V, "V")
        require_within(current_A, self.rating.current_A, "A")
        self.link.write(f"ISET1:{current_A:.3f}")
        # Rounding up could take the cell past its limit.
        self.link.write(f"VSET1:{math.floor(voltage_V * 100 + 1e-6) / 100:05.2f}")

    def switch(self, on: bool) -> None:
        self.link.write(f"OUT{on:d}")

    def is_on(self) -> bool:
        self.link.write("STATUS?")
        return bool(self.link.read_bytes(1)[0] >> _OUTPUT_BIT & 1)

    def state(self) -> OutputState:
        current_A = self._number("ISET1?")
        # Some firmware adds a sixth byte to that reply.
        self.link.read_until_quiet()
        return OutputState(self.is_on(), current_A, self._number("VSET1?"))

    def measure(self) -> tuple[float, float]:
        return self._number("VOUT1?"), self._number("IOUT1?")

    def _number(self, query: str) -> float:
        self.link.write(query)
        reply = self.link.read_bytes(5, quietly=True).decode("latin-1")
        self.log("<", reply)
        # With no terminator, only the place of the point shows that replies are in step.
        if not re.fullmatch(r"\d\d\.\d\d" if query[0] == "V" else r"\d\.\d\d\d", reply, re.ASCII):
            raise replies.garbled(reply)
        return float(reply)


KA3005P = Model(
    title="Korad KA3005P supply",
    roles=("supply",),
    create=Korad,
    settings=KoradSettings,
    ratings={"supply": [Korad.rating]},
    example_address="COM3",
    unconfirmed="The identities of rebrands, and the status bits of other firmware.",
    imports=VISA_MODULES,
)
