"""Setting up who is told of trips, alarms, waits and ends, for every run of this data folder."""

import json
import re
import subprocess
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import quote, urlencode

from filelock import FileLock

from cellbench.app.engine.telling import settings, web
from cellbench.app.engine.telling.message import MEANINGS, Kind, Message
from cellbench.app.engine.telling.post import Letter, start_courier
from cellbench.app.engine.telling.settings import Address, Notifications
from cellbench.estimation.core.errors import CellbenchError, InputError, check_known
from cellbench.estimation.core.progress import Progress, no_progress

__all__ = [
    "MAIL_PORTS",
    "MEANINGS",
    "MOST_PING_MIN",
    "Delivery",
    "Kind",
    "NotificationSetup",
    "Recipient",
    "add_address",
    "add_email",
    "add_webhook",
    "choose_kinds",
    "notification_setup",
    "remove_address",
    "send_test",
    "set_ping",
]

MAIL_PORTS = {"starttls": 587, "ssl": 465, "none": 25}
"""The usual one for each kind of encryption."""
MOST_PING_MIN = 1440
_MOST_ADDRESSES, _MOST_CHARACTERS, _MOST_NAME = 20, 2000, 100
_MAILBOX = re.compile(r"[^\s@<>,;:\"]+@[\w-]+(\.[\w-]+)+")
_HOST = re.compile(r"[\w.-]+")


@dataclass(frozen=True)
class Recipient:
    number: int
    label: str
    is_webhook: bool
    """It is sent JSON when a run ends, and nothing else."""


@dataclass(frozen=True)
class NotificationSetup:
    """It holds no address, since those are secrets."""

    addresses: tuple[Recipient, ...]
    kinds: tuple[Kind, ...]
    ping_every_s: float | None
    """None if there is no ping."""


@dataclass(frozen=True)
class Delivery:
    number: int | None
    """None for the ping."""
    label: str
    failure: str

    @property
    def accepted(self) -> bool:
        """By the server. Whether it then reaches anyone cannot be seen from here."""
        return not self.failure

    @property
    def outcome(self) -> str:
        return f"Not delivered: {self.failure}." if self.failure else "The server accepted it."


def notification_setup() -> NotificationSetup:
    return _without_secrets(settings.load())


def add_address(url: str, name: str = "") -> NotificationSetup:
    """An address in Apprise's syntax. Any other http(s) address is taken for a webhook."""
    from cellbench.app.engine.telling.through_apprise import describe

    url = _one_address(url)
    if label := describe(url):
        return _add(url, label, name)
    if web.is_web_address(url):
        return add_webhook(url, name)
    raise InputError(
        "Apprise cannot use that address: it does not know the service, or a part is missing. "
        "It takes such forms as ntfys://TOPIC, tgram://TOKEN/CHAT and a Slack or Discord webhook."
    )


def add_webhook(url: str, name: str = "") -> NotificationSetup:
    web.check_url(url := _one_address(url), "webhook")
    return _add(url, "Webhook", name, is_webhook=True)


def add_email(
    to: str,
    server: str,
    *,
    encryption: str = "starttls",
    port: int | None = None,
    user: str = "",
    password: str = "",
    sender: str = "",
    name: str = "",
) -> NotificationSetup:
    """The sender is by default the user name, if that is an address, and else the recipient."""
    check_known("encryption", encryption, MAIL_PORTS)
    to, server, user = to.strip(), server.strip(), user.strip()
    sender = sender.strip() or (user if _MAILBOX.fullmatch(user) else to)
    port = MAIL_PORTS[encryption] if port is None else port
    for noun, mailbox in (("recipient", to), ("sender", sender)):
        if not _MAILBOX.fullmatch(mailbox):
            raise InputError(f"The {noun} must be one e-mail address, such as lab@example.org.")
    if not _HOST.fullmatch(server):
        raise InputError("The mail server must be a name, such as smtp.example.org, with no port.")
    if not 0 < port < 2**16:
        raise InputError(f"The port must be 1 to 65535, not {port}.")
    if bool(user) != bool(password):
        raise InputError("Give both a user name and a password, or neither.")
    if not f"{user}{password}".isascii():
        raise InputError("A user name and a password for e-mail can hold only ASCII characters.")
    fields = {"smtp": server, "from": sender, "to": to, "format": "text"}
    fields["mode"] = "insecure" if encryption == "none" else encryption
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    scheme = "mailto" if encryption == "none" else "mailtos"
    query = urlencode(fields, quote_via=quote)
    return add_address(f"{scheme}://{login}{server}:{port}?{query}", name)


def remove_address(number: int) -> NotificationSetup:
    def remove(kept: Notifications) -> Notifications:
        gone = _numbered(kept, number)
        return replace(kept, addresses=tuple(each for each in kept.addresses if each != gone))

    return _change(remove)


def choose_kinds(kinds: Iterable[str]) -> NotificationSetup:
    """What is told by e-mail and chat. Webhooks are sent every ending."""
    wanted = list(kinds)
    for each in wanted:
        check_known("kind", each, list(Kind))
    muted = tuple(kind for kind in Kind if kind not in wanted)
    return _change(lambda kept: replace(kept, muted=muted))


def set_ping(url: str | None = None, every_s: float | None = None) -> NotificationSetup:
    """What is None stays as it is. An empty address ends the pings."""
    if url:
        web.check_url(url := _one_address(url), "ping")
    if every_s is not None and not 60 <= every_s <= 60 * MOST_PING_MIN:
        raise InputError(f"Pings must be 1 to {MOST_PING_MIN} minutes apart, not {every_s / 60:g}.")

    def change(kept: Notifications) -> Notifications:
        if url is None and not kept.ping_url:
            raise InputError("There is no ping yet. Give its address.")
        ping_url = kept.ping_url if url is None else url
        return replace(kept, ping_url=ping_url, ping_every_s=every_s or kept.ping_every_s)

    return _change(change)


def send_test(number: int | None = None, progress: Progress = no_progress) -> list[Delivery]:
    """To one address, or to all and the ping, in the way that a run sends."""
    kept = settings.load()
    addresses = kept.addresses if number is None else (_numbered(kept, number),)
    pings = number is None and bool(kept.ping_url)
    labels: dict[int | None, str] = {each.number: each.label for each in addresses}
    labels |= {None: "Ping"} if pings else {}
    if not labels:
        raise InputError("There is no address to test. Add one first.")
    text = "This is a test of Cellbench's notifications."
    fields = {"session": None, "status": "test", "reason": "", "bench": "", "simulated": True}
    message = Message(Kind.WAIT, "Cellbench: a test", text, for_webhooks={**fields, "text": text})
    numbers = tuple(each.number for each in addresses)
    failures = _outcomes(Letter(message, numbers, pings=pings, is_test=True), progress)
    silent = "the process that sends ended without saying"
    return [Delivery(key, label, failures.get(key, silent)) for key, label in labels.items()]


def _outcomes(letter: Letter, progress: Progress) -> dict[int | None, str]:
    with start_courier(letter) as courier:
        try:
            while True:
                progress(0.0, "Sending")
                with suppress(subprocess.TimeoutExpired):
                    return dict(map(json.loads, courier.communicate(timeout=0.1)[0].splitlines()))
        finally:
            courier.kill()


def _one_address(url: str) -> str:
    url = url.strip()
    if not url:
        raise InputError("The address is empty.")
    if len(url) > _MOST_CHARACTERS:
        raise InputError(f"The address is longer than the limit of {_MOST_CHARACTERS} characters.")
    if " " in url or not url.isprintable():
        raise InputError("Give one address, without spaces or line breaks. Write a space as %20.")
    return url


def _add(url: str, label: str, name: str, is_webhook: bool = False) -> NotificationSetup:
    if len(name := " ".join(name.split())) > _MOST_NAME:
        raise InputError(f"The name is longer than the limit of {_MOST_NAME} characters.")

    def add(kept: Notifications) -> Notifications:
        if url in (each.url for each in kept.addresses):
            return kept
        if len(kept.addresses) >= _MOST_ADDRESSES:
            raise InputError(f"There are {_MOST_ADDRESSES} addresses already, which is the limit.")
        number = 1 + max((each.number for each in kept.addresses), default=0)
        new = Address(number, f"{name}: {label}" if name else label, url, is_webhook)
        return replace(kept, addresses=(*kept.addresses, new))

    return _change(add)


def _numbered(kept: Notifications, number: int) -> Address:
    for each in kept.addresses:
        if each.number == number:
            return each
    raise InputError(f"There is no address number {number}.")


def _change(change: Callable[[Notifications], Notifications]) -> NotificationSetup:
    try:
        with FileLock(settings.own_folder() / "settings.lock", timeout=10):
            settings.save(changed := change(settings.load()))
    except OSError as error:
        cause = error.strerror or "another program is changing it"
        raise CellbenchError(f"{settings.settings_file()} cannot be written: {cause}.") from error
    return _without_secrets(changed)


def _without_secrets(kept: Notifications) -> NotificationSetup:
    return NotificationSetup(
        tuple(Recipient(each.number, each.label, each.is_webhook) for each in kept.addresses),
        tuple(kept.kinds),
        kept.ping_every_s if kept.ping_url else None,
    )
