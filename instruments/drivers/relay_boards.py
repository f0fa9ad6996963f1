"""USB relay boards. Both kinds keep their state when the program ends."""

from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.drivers.link import VISA_MODULES, Framing, LinkDriver, LinkSettings
from cellbench.instruments.drivers.traffic import printable

_NUMATO_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"


class Numato(LinkDriver[LinkSettings]):
    framing = Framing("\r", ">")

    def open(self) -> str:
        reply = self.link.identify("ver", lambda text: text.startswith("ver"))
        return printable(f"Numato,{self._result('ver', reply)},{self._ask('id get')}")

    def relays(self) -> "Numato":
        return self

    def write(self, line: str, level: bool) -> None:
        self._ask(f"relay {'on' if level else 'off'} {_NUMATO_DIGITS[int(line)]}")

    def level(self, line: str) -> bool:
        return replies.flag(self._ask(f"relay read {_NUMATO_DIGITS[int(line)]}"))

    def _ask(self, command: str) -> str:
        return self._result(command, self.link.query(command))

    @staticmethod
    def _result(command: str, reply: str) -> str:
        """What stands between the echo and the prompt."""
        if not reply.startswith(command):
            raise replies.garbled(reply)
        return reply[len(command) :].strip("\r\n> ")


class Lcus(LinkDriver[LinkSettings]):
    """It never answers, so neither its identity nor a relay's state can be confirmed."""

    framing = Framing("", "", gap_s=0.02)

    def open(self) -> str:
        self.link.read_until_quiet()
        return "LCUS relay board (it gives no identity)"

    def recover(self) -> None:
        self.close()
        self.open()

    def relays(self) -> "Lcus":
        return self

    def write(self, line: str, level: bool) -> None:
        message = bytes([0xA0, int(line), level])
        self.link.write_bytes(message + bytes([sum(message) % 256]))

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
