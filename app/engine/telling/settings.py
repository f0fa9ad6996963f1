"""Who is told what. An address is often a secret, so they are kept in a private folder."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path

from cellbench.app.engine.telling.message import Kind, Message
from cellbench.app.engine.versioned import Versioned
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.core.text import read_text, replacing


@dataclass(frozen=True)
class Address:
    number: int
    label: str
    """All that may be shown or logged of it."""
    url: str = field(repr=False)
    is_webhook: bool = False
    """It takes the JSON of a run's ending, and nothing else. Any other is Apprise's."""


@dataclass(frozen=True)
class Notifications(Versioned):
    addresses: tuple[Address, ...] = ()
    muted: tuple[Kind, ...] = ()
    ping_url: str = field(default="", repr=False)
    ping_every_s: float = 300.0

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in Kind if kind not in self.muted]

    @property
    def has_readers(self) -> bool:
        return not all(each.is_webhook for each in self.addresses)

    def recipients(self, message: Message) -> list[Address]:
        is_wanted = not message.kinds.isdisjoint(self.kinds)
        return [
            each
            for each in self.addresses
            if (message.for_webhooks if each.is_webhook else is_wanted)
        ]


def settings_file() -> Path:
    return user_folder() / "notifications" / "settings.json"


def own_folder() -> Path:
    folder = settings_file().parent
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def load() -> Notifications:
    if not os.path.lexists(file := settings_file()):
        return Notifications()
    text = read_text(file)
    try:
        return Notifications.from_json(json.loads(text))
    except (ValueError, RecursionError, CellbenchError):
        # The cause could quote an address.
        raise CellbenchError(
            f"{file} is damaged, or from a later Cellbench. Delete it and set it up again."
        ) from None


def save(settings: Notifications) -> None:
    with replacing(own_folder() / settings_file().name) as scratch:
        scratch.chmod(0o600)
        scratch.write_text(json.dumps(settings.to_json(), indent=1), encoding="utf-8")
