"""SCPI loads. They draw current in their constant-current modes only."""

import math

from cellbench.instruments.emulators.scpi import ScpiEmulator, Setting, trip_bits
from cellbench.instruments.emulators.wiring import Terminals

_QUESTIONABLE = {"over-current": 2, "over-power": 8, "over-voltage": 4096}
_SHUTDOWN = 8192


class _Load(ScpiEmulator):
    def input(self) -> Terminals:
        return self.wiring.terminals("load")


class KepcoEl(_Load):
    identity = "KEPCO, EL 3K-25-400DG 03-15-2010,A104503,MCB #234 3.87-B3"
    serial = True
    number_format = ".3f"
    reply_end = b"\r\n"
    echoes = False
    """Some firmware repeats each command before its reply."""

    def define(self) -> None:
        modes = ("OFF", "CURRent", "VOLTage", "POWer", "RESistance", "CONDuctance", "SHORT")
        self._mode = self.word("MODE", {mode: "".join(filter(str.isupper, mode)) for mode in modes})
        self._applied_mode = self._mode()
        self._current = self.number("CURRent", 400, is_setpoint=True)
        self._most_A = self.number("CURRent:PROTection", 400, 400)
        self._most_W = self.number("POWer:PROTection", 3000, 3000)
        self._most_V = self.number("VOLTage:PROTection:OVERvoltage", 25, 25)
        self._least_V = self.number("VOLTage:PROTection:UNDervoltage", 25)
        self.switch("INPut", self.input, latching=False)
        self.measurements(self.input)
        weights = {**_QUESTIONABLE, "under-voltage": 1, "over-temperature": 16}
        weights = {trip: weight | _SHUTDOWN for trip, weight in weights.items()}
        self.on("STATus:QUEStionable:CONDition?", lambda _: trip_bits(self.input(), weights))

    def answer(self, message: bytes) -> bytes:
        echo = message.strip() + self.reply_end if self.echoes else b""
        return echo + super().answer(message)

    def obey(self, command: str) -> str | None:
        return super().obey("INP OFF" if command.upper() == "INP" else command)

    def power_up(self) -> None:
        """Its setpoints and protections survive."""
        self.input().reset()
        self.apply()

    def apply(self) -> None:
        port = self.input().port
        if self._mode() != self._applied_mode:
            port.on, self._applied_mode = False, self._mode()
        port.current_A = {"CURR": self._current(), "SHORT": 400.0}.get(self._mode(), 0.0)
        port.over_current_A, port.over_power_W = self._most_A(), self._most_W()
        port.under_voltage_V, port.over_voltage_V = self._least_V(), self._most_V()


class RigolDl3000(_Load):
    identity = "RIGOL TECHNOLOGIES,DL3021,DL3A000000001,00.01.05.00.01"

    def define(self) -> None:
        functions = {"CURRent": "CC", "VOLTage": "CV", "RESistance": "CR", "POWer": "CP"}
        self._function = self.word("[SOURce:]FUNCtion", functions)
        self._mode = self.word("[SOURce:]FUNCtion:MODE", {"FIXed": "FIX", "BATTery": "BATT"})
        self._fixed_A = self._ranged("[SOURce:]CURRent")
        self._battery_A = self._ranged("[SOURce:]BATTary")
        self._stop_V = self.number("[SOURce:]BATTary:VSTop", 150)
        self._stops = self.flag("[SOURce:]BATTary:VENabstop")
        self.flag("[SOURce:]SENSe")
        self.switch("[SOURce:]INPut[:STATe]", self.input, latching=False)
        self.measurements(self.input)
        weights = {**_QUESTIONABLE, "over-temperature": _SHUTDOWN}
        self.on("STATus:QUEStionable:CONDition?", lambda _: trip_bits(self.input(), weights))

    def apply(self) -> None:
        port, battery = self.input().port, self._mode() == "BATT"
        fixed_A = self._fixed_A() if self._function() == "CC" else 0.0
        port.current_A = self._battery_A() if battery else fixed_A
        port.under_voltage_V = self._stop_V() if battery and self._stops() else -math.inf
        port.over_power_W = 200.0

    def _ranged(self, subsystem: str) -> Setting[float]:
        """A level that is held to 4 A until the high range is chosen."""
        range_A = self.number(f"{subsystem}:RANGe", 40, 4)
        return self.number(
            f"{subsystem}[:LEVel]", lambda: 4 if range_A() <= 4 else 40, is_setpoint=True
        )


class SiglentSdl1000x(_Load):
    identity = "Siglent Technologies,SDL1020X,SDL13000000001,1.01.01.15"

    def define(self) -> None:
        functions = ("CURRent", "VOLTage", "POWer", "RESistance")
        self._function = self.word("[SOURce:]FUNCtion", {each: each.upper() for each in functions})
        range_A = self.number("[SOURce:]CURRent:IRANGe", 30, 5)
        self.number("[SOURce:]CURRent:VRANGe", 150, 36)
        self._current = self.number(
            "[SOURce:]CURRent[:LEVel][:IMMediate]", range_A, is_setpoint=True
        )
        self._most_A = self.number("[SOURce:]CURRent:PROTection:LEVel", 30, 30)
        self._most_W = self.number("[SOURce:]POWer:PROTection:LEVel", 200, 200)
        self._guards_current = self.flag("[SOURce:]CURRent:PROTection:STATe")
        self._guards_power = self.flag("[SOURce:]POWer:PROTection:STATe")
        self.flag("SYSTem:SENSe[:STATe]")
        self.switch("[SOURce:]INPut[:STATe]", self.input, latching=False)
        self.measurements(self.input)

    def apply(self) -> None:
        port = self.input().port
        port.current_A = self._current() if self._function() == "CURRENT" else 0.0
        port.over_current_A = self._most_A() if self._guards_current() else math.inf
        port.over_power_W = self._most_W() if self._guards_power() else math.inf
