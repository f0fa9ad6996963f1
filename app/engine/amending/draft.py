"""A change to a run, read and checked as at a start. It does not depend on where the run stands."""

from collections.abc import Mapping
from dataclasses import dataclass

from cellbench.app.engine.amending.alignment import TooUnlike, images_of, wording
from cellbench.app.engine.orders import Amend
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.scope import Scope
from cellbench.app.engine.protocol.settings import by_key, read_setting
from cellbench.app.engine.safety.protocol_checks import unsuitable
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core.errors import InputError, suggest


@dataclass(frozen=True)
class Draft:
    old: Protocol
    new: Protocol
    images: list[int | None]
    """For each old instruction, the index of the one that it has become."""
    line: int | None
    """To go on at."""
    values: Mapping[str, Formula]
    """The names that the operator sets."""

    @property
    def is_revision(self) -> bool:
        old, new = self.old, self.new
        return (old.text, old.files, old.settings) != (new.text, new.files, new.settings)


def make_draft(old: Protocol, order: Amend, envelope: Envelope) -> Draft:
    typed = by_key(order.values or {})
    new = old
    if order.text is not None:
        new = parse_protocol(order.text, old.source, files=order.files)
    for key in typed.keys() - new.names.keys():
        hint = suggest(key, [name.spelling for name in new.names.values()]) or "It has none."
        raise InputError(f"The protocol has no parameter or variable {key!r}. {hint}")
    if (settings := _settings(old, new, typed)) != new.settings:
        new = parse_protocol(new.text, old.source, files=new.files, settings=settings)
    if mistakes := unsuitable(new, envelope):
        raise ProtocolError(mistakes, new.source)
    scope = Scope(dict(new.names), len(new.names))
    values = {key: read_setting(new.names[key], each, scope) for key, each in typed.items()}
    try:
        images = images_of(old, new)
    except TooUnlike:
        if order.line is None:
            raise InputError(
                "Too many lines differ to tell where the run stands. Name a line to go on at."
            ) from None
        images = [None] * len(old.instructions)
    return Draft(old, new, images, order.line, values)


def _settings(old: Protocol, new: Protocol, typed: Mapping[str, str]) -> dict[str, str]:
    """What was set for a parameter holds until its own line is changed."""
    defaults = {
        (each.name.key, each.name.dimension, wording(each.default)) for each in old.parameters
    }
    settings = {}
    for name, _, default, _ in new.parameters:
        is_unchanged = (name.key, name.dimension, wording(default)) in defaults
        if text := typed.get(name.key, old.settings.get(name.key) if is_unchanged else None):
            settings[name.key] = text
    return settings
