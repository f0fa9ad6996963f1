"""What all SCPI instruments have in common."""

import re
from collections.abc import Sequence
from typing import TypeVar

from cellbench.instruments.bench.roles import Glitch
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.link import LinkDriver, LinkSettings
from cellbench.instruments.drivers.traffic import printable

_ERROR_QUEUE_LENGTH = 32

ScpiSettings = TypeVar("ScpiSettings", bound=LinkSettings)


class ScpiDriver(LinkDriver[ScpiSettings]):
    identity = ""
    identity_query = "*IDN?"
    error_query: str | None = "SYST:ERR?"
    models: Sequence[str] = ()
    """The identity must contain one of these."""

    def open(self) -> str:
        identity = self.link.identify(self.identity_query, lambda line: bool(self.model_in(line)))
        if not self.model_in(identity):
            raise replies.wrong_instrument(identity, " or ".join(self.models))
        self.identity = printable(identity)
        return self.identity

    def recover(self) -> None:
        self.link.resynchronise(self._find_identity)

    def model_in(self, identity: str) -> str | None:
        """The longest match, since 'DL3021' is also found in 'DL3021A'."""
        found = [model for model in self.models if model.upper() in identity.upper()]
        return max(found, key=len, default=None)

    def number(self, query: str) -> float:
        return replies.number(self.link.query(query))

    def flag(self, query: str) -> bool:
        return replies.flag(self.link.query(query))

    def configure(self, commands: Sequence[str]) -> None:
        """Sends commands, and raises if the instrument objects to any of them."""
        self.take_errors()
        for command in commands:
            self.link.write(command)
        if errors := self.take_errors():
            raise Glitch(f"it refused a command: {errors[0]}")

    def take_errors(self) -> list[str]:
        errors: list[str] = []
        while self.error_query and len(errors) < _ERROR_QUEUE_LENGTH:
            reply = self.link.query(self.error_query)
            if not (code := re.match(r"[+-]?\d{1,6}(?=$|[, ])", reply)):
                raise replies.garbled(reply)
            if int(code[0]) == 0:
                break
            errors.append(printable(reply[:100]))
        return errors

    def _find_identity(self) -> None:
        line = self.link.identify(self.identity_query, self._is_identity)
        if not self._is_identity(line):
            raise Glitch(f"it answers '{printable(line[:60])}' in place of its identity")

    def _is_identity(self, line: str) -> bool:
        return printable(line) == self.identity
