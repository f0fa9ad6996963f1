"""USB relay boards. Both kinds keep their state when the program ends."""

from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Driver, Model
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, Link, LinkSettings
from cellbench.instruments.drivers.traffic import TrafficLog, printable

_NUMATO_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"


class Numato(Driver[LinkSettings]):
    def __init__(self, name: str, settings: LinkSettings, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self._link = Link(settings, Framing("\r", ">"), self.log)

    def open(self) -> str:
        reply = self._link.identify("ver", lambda text: text.startswith("ver"))
        return printable(f"Numato,{self._result('ver', reply)},{self._ask('id get')}")

    def recover(self) -> None:
        self._link.resynchronise(self.open)

    def close(self) -> None:
        self._link.close()

    def relays(self) -> "Numato":
        return self

    def write(self, line: str, level: bool) -> None:
        self._ask(f"relay {'on' if level else 'off'} {_NUMATO_DIGITS[int(line)]}")

    def level(self, line: str) -> bool:
        return replies.flag(self._ask(f"relay read {_NUMATO_DIGITS[int(line)]}"))

    def _ask(self, command: str) -> str:
        return self._result(command, self._link.query(command))

    @staticmethod
    def _result(command: str, reply: str) -> str:
        """What stands between the echo and the prompt."""
        if not reply.startswith(command):
            raise replies.garbled(reply)
        return reply[len(command) :].strip("\r\n> ")


class Lcus(Driver[LinkSettings]):
    """It never answers, so neither its identity nor a relay's state can be confirmed."""

    def __init__(self, name: str, settings: LinkSettings, traffic: TrafficLog) -> None:
        super().__init__(name, settings, traffic)
        self._link = Link(settings, Framing("", "", gap_s=0.02), self.log)

    def open(self) -> str:
        self._link.read_until_quiet()
        return "LCUS relay board (it gives no identity)"

    def close(self) -> None:
        self._link.close()

    def relays(self) -> "Lcus":
        return self

    def write(self, line: str, level: bool) -> None:
        message = bytes([0xA0, int(line), level])
        self._link.write_bytes(message + bytes([sum(message) % 256]))

    def level(self, line: str) -> None:
        return None


NUMATO = Model(
    title="Numato USB relay board",
    roles=("relays",),
    create=Numato,
    settings=LinkSettings,
    lines=[str(number) for number in range(32)],
    example_address="COM6",
    unconfirmed="The reply to 'relay read', and the letters that stand for relays above 9.",
    imports=VISA_MODULES,
)
LCUS = Model(
    title="LCUS (CH340) USB relay board",
    roles=("relays",),
    create=Lcus,
    settings=LinkSettings,
    lines=[str(number) for number in range(1, 9)],
    example_address="COM7",
    unconfirmed="That it never answers. Neither its identity nor its relays are read back.",
    imports=VISA_MODULES,
)
