"""Keithley source-measure units, which are both the rig's supply and its load."""

from cellbench.instruments.emulators.faults import OVERFLOW_VALUE, WireFault
from cellbench.instruments.emulators.scpi import ScpiEmulator, ScpiError, Setting, parse_switch

_MOST_V, _MOST_A = 210.0, 1.05
_DEFAULT_LIMIT_V, _DEFAULT_LIMIT_A = 21.0, 105e-6
_OFF_STATES = {"NORMal": "NORM", "HIMPedance": "HIMP"}


class _SourceMeter(ScpiEmulator):
    number_format = "+.6E"
    limit_V: Setting[float]
    limit_A: Setting[float]
    off_states: dict[str, Setting[str]]
    is_on = False

    def define(self) -> None:
        self._function = self.word("SOURce:FUNCtion", {"VOLTage": "VOLT", "CURRent": "CURR"})
        self._voltage = self.number("SOURce:VOLTage", _MOST_V, least=-_MOST_V, is_setpoint=True)
        self._current = self.number("SOURce:CURRent", _MOST_A, least=-_MOST_A, is_setpoint=True)
        self.on("OUTPut[:STATe]", self._switch)
        self.on("OUTPut[:STATe]?", lambda _: f"{self.is_on:d}")

    def power_up(self) -> None:
        self.is_on = False
        super().power_up()

    def trip(self) -> None:
        self.is_on = False
        self.apply()

    def apply(self) -> None:
        supply, load = self.wiring.terminals("supply").port, self.wiring.terminals("load").port
        supply.on = load.on = False
        if not self.is_on:
            # The normal off state is a source of 0 V, which drains the cell.
            load.on, load.current_A = self.off_states[self._function()]() != "HIMP", self.limit_A()
        elif self._function() == "VOLT":
            supply.on = supply.sinks = True
            supply.voltage_V, supply.current_A = self._voltage(), self.limit_A()
        elif self._current() > 0:
            supply.on, supply.sinks = True, False
            supply.voltage_V, supply.current_A = self.limit_V(), self._current()
        elif self._current() < 0:
            load.on, load.current_A = True, -self._current()

    def measured(self, quantity: str) -> str:
        supply, load = self.wiring.terminals("supply"), self.wiring.terminals("load")
        if quantity == "VOLT":
            return self.shown((load if load.connected else supply).voltage_V())
        if quantity == "CURR":
            return self.shown(supply.current_A() if supply.port.on else -load.current_A())
        return self.shown(OVERFLOW_VALUE)

    def _switch(self, text: str) -> None:
        on = parse_switch(text)
        if on or not (self.is_on and self.faults.strikes(WireFault.OFF_IGNORED)):
            self.is_on = on


class Keithley2400(_SourceMeter):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1000001,C30   Mar 17 2006 09:29:29/A02  /K/J"

    def define(self) -> None:
        super().define()
        self.limit_A = self.number("SENSe:CURRent:PROTection", _MOST_A, _DEFAULT_LIMIT_A)
        self.limit_V = self.number("SENSe:VOLTage:PROTection", _MOST_V, _DEFAULT_LIMIT_V)
        self.off_states = dict.fromkeys(("VOLT", "CURR"), self.word("OUTPut:SMODe", _OFF_STATES))
        self.flag("SYSTem:RSENse")
        self.flag("SENSe:FUNCtion:CONCurrent", default=True)
        self.on("SENSe:FUNCtion[:ON]", lambda _: None)
        self.on("FORMat:ELEMents", self._choose_elements)
        self.on("READ?", self._read)

    def power_up(self) -> None:
        self._elements = ["VOLT", "CURR", "RES", "TIME", "STAT"]
        super().power_up()

    def _choose_elements(self, text: str) -> None:
        self._elements = [element.strip().upper()[:4] for element in text.split(",")]

    def _read(self, _: str) -> str:
        if not self.is_on:
            raise ScpiError('803,"Not permitted with OUTPUT off"')
        return ",".join(map(self.measured, self._elements))


class Keithley2450(_SourceMeter):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,04000001,1.6.7c"

    def define(self) -> None:
        super().define()
        self.word("*LANG", {"SCPI": "SCPI", "TSP": "TSP"})
        self.limit_A = self.number("SOURce:VOLTage:ILIMit", _MOST_A, _DEFAULT_LIMIT_A)
        self.limit_V = self.number("SOURce:CURRent:VLIMit", _MOST_V, _DEFAULT_LIMIT_V)
        self.off_states = {}
        for short, function in (("VOLT", "VOLTage"), ("CURR", "CURRent")):
            self.off_states[short] = self.word(f"OUTPut:{function}:SMODe", _OFF_STATES)
            self.flag(f"SENSe:{function}:RSENse")
        sensed = self.word("SENSe:FUNCtion", {"'CURRent'": "CURR", "'VOLTage'": "VOLT"})
        self.on("READ?", lambda _: self.measured(sensed()) if self.is_on else self.shown(0.0))
