"""An instrument made from a user's own description.

It obeys whatever the description says. That tries out a bench file and a protocol, but cannot
show that the description fits the real instrument.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from cellbench.instruments.config.spec import OutputRole
from cellbench.instruments.drivers.description import Description, LoadTable, SupplyTable
from cellbench.instruments.emulators.faults import IN_READINGS, ON_ANY_WIRE, WireFault
from cellbench.instruments.emulators.scpi import UNDEFINED_HEADER, ScpiEmulator
from cellbench.instruments.emulators.wiring import Terminals, Wiring

_PORT_FIELDS = {
    "voltage_min_V": "under_voltage_V",
    "voltage_max_V": "over_voltage_V",
    "current_max_A": "over_current_A",
    "power_max_W": "over_power_W",
}
_PLACEHOLDERS = {
    "value": r"(?P<value>[0-9]+(?:\.[0-9]+)?)",
    "output": r"(?P<output>[0-9]{1,2})",
    "rated_current_A": r"[0-9.]+",
}


def _pattern(command: str) -> re.Pattern[str]:
    pattern = re.escape(command.strip())
    for name, group in _PLACEHOLDERS.items():
        placeholder = re.escape(f"{{{name}}}")
        pattern = pattern.replace(placeholder, group, 1).replace(placeholder, "[0-9.]+")
    return re.compile(pattern)


class Described(ScpiEmulator):
    def __init__(self, description: Description, wiring: Wiring, settings: Any) -> None:
        self._description = description
        self._role: OutputRole = "supply" if description.supply else "load"
        self._commands: list[tuple[re.Pattern[str], Callable[[float], str | None]]] = []
        self.terminator = description.link.write_termination[-1].encode()
        self.reply_end = description.link.read_termination.encode()
        if not description.supply and not description.load:
            self.can_have = ON_ANY_WIRE | IN_READINGS
        super().__init__(wiring, settings)

    def define(self) -> None:
        description = self._description
        self._know(
            description.identity_query, lambda _: f"Emulated,{description.models[0].identity}"
        )
        self._know(description.error_query, lambda _: self._next_error())
        if table := description.supply or description.load:
            self._define_output(table)
        if meter := description.meter:
            for name, query in meter.inputs.items():
                self._know(query, partial(self._read_input, name))
            for command in meter.setup:
                self._know(command)

    def answer(self, message: bytes) -> bytes:
        command = message.decode("latin-1").strip("\r\n\0 ")
        for pattern, action in self._commands:
            if match := pattern.fullmatch(command):
                fields = match.groupdict()
                self.selected = int(fields.get("output", self.selected))
                reply = action(float(fields.get("value", 0)))
                return reply.encode("latin-1", "replace") + self.reply_end if reply else b""
        self.errors.append(UNDEFINED_HEADER)
        return b""

    def _know(
        self, command: str | None, action: Callable[[float], str | None] = lambda _: None
    ) -> None:
        if command:
            self._commands.append((_pattern(command), action))

    def _define_output(self, table: LoadTable) -> None:
        self._know(table.on, lambda _: self._switch(True))
        self._know(table.off, lambda _: self._switch(False))
        self._know(table.is_on.query, lambda _: self._report_switch(table))
        self._know(table.measure_voltage, lambda _: self.shown(self._output().voltage_V()))
        self._know(table.measure_current, lambda _: self.shown(self._output().current_A()))
        levels = {"current_A": (table.set_current, table.get_current)}
        if isinstance(table, SupplyTable):
            levels["voltage_V"] = (table.set_voltage, table.get_voltage)
        accepted = [table.select, table.remote_sense_on, table.remote_sense_off, *table.setup]
        for name, field in _PORT_FIELDS.items():
            if protection := getattr(table.protections, name):
                levels[field] = (protection.set, protection.get)
                accepted += protection.enable
        for field, (setter, getter) in levels.items():
            self._know(setter, partial(self._set, field))
            self._know(getter, partial(self._get, field))
        if mode := table.mode:
            self._know(mode.query, lambda _: mode.reply)
        for command in accepted:
            self._know(command)
        for fault in table.faults:
            self._know(fault.query, lambda _: "0")

    def _output(self) -> Terminals:
        return self.wiring.terminals(self._role, self.selected)

    def _next_error(self) -> str:
        return self.errors.popleft() if self.errors else self.no_error

    def _read_input(self, name: str, _: float) -> str:
        return self.shown(self.wiring.reading(name))

    def _switch(self, on: bool) -> None:
        self._output().switch(on)

    def _report_switch(self, table: LoadTable) -> str:
        if not table.is_on.bits:
            return self.switch_words[self._output().port.on]
        register = sum(
            self.wiring.terminals(self._role, output).port.on << bit
            for output, bit in enumerate(table.is_on.bits, start=1)
        )
        return format(register, "X" if table.is_on.hexadecimal else "d")

    def _set(self, field: str, value: float) -> None:
        is_setpoint = field in ("current_A", "voltage_V")
        if not (is_setpoint and self.faults.strikes(WireFault.SETPOINT_IGNORED)):
            setattr(self._output().port, field, value)

    def _get(self, field: str, _: float) -> str:
        return self.shown(getattr(self._output().port, field))
