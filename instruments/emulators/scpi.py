"""A SCPI instrument's parser, settings and error queue."""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from cellbench.instruments.emulators.base import WireEmulator
from cellbench.instruments.emulators.faults import (
    IN_OUTPUTS,
    IN_READINGS,
    ON_ANY_WIRE,
    WireFault,
)
from cellbench.instruments.emulators.wiring import Terminals, Wiring

Value = TypeVar("Value")
Action = Callable[[str], str | None]

_QUEUE_LENGTH = 20
_SWITCH = {"1": True, "ON": True, "0": False, "OFF": False}


class ScpiError(Exception):
    """Its text is the entry for the error queue."""


UNDEFINED_HEADER = '-113,"Undefined header"'
SETTINGS_CONFLICT = '-221,"Settings conflict"'
OUT_OF_RANGE = '-222,"Data out of range"'
ILLEGAL_VALUE = '-224,"Illegal parameter value"'


def keyword_pattern(notation: str) -> re.Pattern[str]:
    """Matches what manuals write as '[SOURce:]VOLTage?': short or long form, brackets optional."""
    escaped = re.sub(r"[*?]", r"\\\g<0>", notation).replace("[", "(?:").replace("]", ")?")
    return re.compile(":?" + re.sub("[a-z]+", r"(?:\g<0>)?", escaped), re.IGNORECASE)


def parse_switch(text: str) -> bool:
    if text.upper() not in _SWITCH:
        raise ScpiError(ILLEGAL_VALUE)
    return _SWITCH[text.upper()]


def parse_number(text: str, least: float, most: float) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ScpiError(ILLEGAL_VALUE) from None
    if not least <= value <= most:
        raise ScpiError(OUT_OF_RANGE)
    return value


class Setting(Generic[Value]):
    """A value that the instrument keeps for each of its outputs."""

    def __init__(self, default: Value) -> None:
        self.default = default
        self.by_output: dict[int, Value] = {}

    def __call__(self, output: int = 1) -> Value:
        return self.by_output.get(output, self.default)


class ScpiEmulator(WireEmulator):
    """A subclass lists its commands in `define`, and passes its settings on in `apply`."""

    can_have = ON_ANY_WIRE | IN_READINGS | IN_OUTPUTS
    identity = ""
    number_format = ".6f"
    switch_words = ("0", "1")
    no_error = '0,"No error"'

    def __init__(self, wiring: Wiring, settings: Any) -> None:
        super().__init__(wiring, settings)
        self.selected = 1
        self.errors: deque[str] = deque(maxlen=_QUEUE_LENGTH)
        self._actions: list[tuple[re.Pattern[str], Action]] = []
        self._kept: list[Setting[Any]] = []
        self.on("*IDN?", lambda _: self.identity)
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*RST", lambda _: self.power_up())
        self.on("SYSTem:ERRor?", lambda _: self.errors.popleft() if self.errors else self.no_error)
        self.define()

    def define(self) -> None:
        raise NotImplementedError

    def apply(self) -> None:
        """Called after every command."""

    def power_up(self) -> None:
        super().power_up()
        self.selected = 1
        self.errors.clear()
        for setting in self._kept:
            setting.by_output.clear()
        self.apply()

    def answer(self, message: bytes) -> bytes:
        results = []
        for command in filter(None, map(str.strip, message.decode("latin-1").split(";"))):
            try:
                results.append(self.obey(command))
            except ScpiError as error:
                self.errors.append(str(error))
            self.apply()
        text = ";".join(filter(None, results))
        return text.encode("latin-1") + self.reply_end if text else b""

    def obey(self, command: str) -> str | None:
        header, _, argument = command.partition(" ")
        for pattern, action in self._actions:
            if pattern.fullmatch(header):
                return action(argument.strip())
        raise ScpiError(UNDEFINED_HEADER)

    def on(self, notation: str, action: Action) -> None:
        self._actions.append((keyword_pattern(notation), action))

    def shown(self, value: float) -> str:
        return format(value, "+.6E" if abs(value) > 1e9 else self.number_format)

    def number(
        self,
        notation: str,
        most: float | Callable[[], float],
        default: float = 0.0,
        step: float = 0.0,
        least: float = 0.0,
        is_setpoint: bool = False,
    ) -> Setting[float]:
        def parse(text: str) -> float:
            value = parse_number(text, least, most() if callable(most) else most)
            return math.floor(value / step + 1e-6) * step if step else value

        return self._setting(notation, default, parse, self.shown, is_setpoint)

    def flag(self, notation: str, default: bool = False) -> Setting[bool]:
        return self._setting(notation, default, parse_switch, lambda on: self.switch_words[on])

    def word(self, notation: str, replies: Mapping[str, str]) -> Setting[str]:
        """`replies` has what the query answers for each keyword. The first is the default."""

        def parse(text: str) -> str:
            for keyword, reply in replies.items():
                if keyword_pattern(keyword).fullmatch(text):
                    return reply
            raise ScpiError(ILLEGAL_VALUE)

        return self._setting(notation, next(iter(replies.values())), parse, str)

    def switch(self, notation: str, terminals: Callable[[], Terminals], latching: bool) -> None:
        """With `latching`, a trip keeps the output off until it is cleared."""

        def act(text: str) -> None:
            on, port = parse_switch(text), terminals().port
            if on and not latching:
                port.trip = ""
            terminals().switch(on and not port.trip)

        self.on(notation, act)
        self.on(notation + "?", lambda _: self.switch_words[terminals().port.on])

    def measurements(self, terminals: Callable[[], Terminals]) -> None:
        self.on("MEASure:VOLTage[:DC]?", lambda _: self.shown(terminals().voltage_V()))
        self.on("MEASure:CURRent[:DC]?", lambda _: self.shown(terminals().current_A()))

    def _setting(
        self,
        notation: str,
        default: Value,
        parse: Callable[[str], Value],
        show: Callable[[Value], str],
        is_setpoint: bool = False,
    ) -> Setting[Value]:
        setting = Setting(default)

        def store(text: str) -> None:
            value = parse(text)
            if not (is_setpoint and self.faults.strikes(WireFault.SETPOINT_IGNORED)):
                setting.by_output[self.selected] = value

        self.on(notation, store)
        self.on(notation + "?", lambda _: show(setting(self.selected)))
        self._kept.append(setting)
        return setting


def trip_bits(terminals: Terminals, weights: Mapping[str, int]) -> str:
    return str(weights.get(terminals.port.trip, 0))
