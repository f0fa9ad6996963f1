"""Be told of trips, alarms, waits and ends by e-mail or chat, for every run of this data folder."""

import argparse
import getpass
import re
import sys
from collections.abc import Callable
from typing import NoReturn

from cellbench.app.cli.outcome import Exit, Outcome, picked, text_table
from cellbench.app.services import notifications
from cellbench.app.services.notifications import MAIL_PORTS, MEANINGS, Kind, NotificationSetup
from cellbench.estimation.core.errors import InputError

_FROM_INPUT = "'-' reads it from standard input, which keeps it out of the shell's history"
_MOST_READ = 10_000
_Change = Callable[[argparse.Namespace], NotificationSetup]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _keep_secrets(parser)
    actions = parser.add_subparsers(dest="action", metavar="ACTION")

    def action(name: str, job: str) -> Callable[..., object]:
        own = actions.add_parser(name, help=job, description=job, allow_abbrev=False)
        _keep_secrets(own)
        own.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object"
        )
        return own.add_argument

    action("list", "show the addresses, the kinds and the ping (the default)")
    add = action("add", "add a chat service or a webhook by its address")
    add("address", metavar="ADDRESS", help=f"in Apprise's syntax, or a webhook; {_FROM_INPUT}")
    add("--name", default="", help="shown in the list, since the address is not")
    add = action("email", "add an e-mail address")
    add("to", metavar="RECIPIENT")
    add("--server", required=True, help="the mail server that sends")
    add("--encryption", choices=MAIL_PORTS, default="starttls", help="default: starttls")
    add("--port", type=int, help="default: the usual one for the encryption")
    add("--user", default="", help="its password is read from standard input")
    add("--sender", default="", help="default: the user if that is an address, else the recipient")
    add = action("remove", "remove an address")
    add("number", type=int, metavar="NUMBER")
    add = action("kinds", "choose what is told")
    add("kinds", nargs="+", metavar="KIND", help=f"'all', 'none', or some of: {', '.join(Kind)}")
    add = action("ping", "have an address called regularly while runs are under way")
    add("address", nargs="?", metavar="ADDRESS", help=f"or 'off'; {_FROM_INPUT}")
    add("--every", type=float, metavar="MINUTES", help="at first 5")
    add = action("test", "send a test, and say what happened")
    add("number", type=int, nargs="?", metavar="NUMBER", help="default: all, and the ping")


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.action == "test":
        return _test(arguments)
    changes: dict[str, _Change] = {
        "add": lambda given: notifications.add_address(_address(given.address), given.name),
        "email": _add_email,
        "remove": lambda given: notifications.remove_address(given.number),
        "kinds": _choose_kinds,
        "ping": _set_ping,
    }
    change = changes.get(arguments.action)
    setup = change(arguments) if change else notifications.notification_setup()
    return Outcome(vars(setup), _listing(setup))


def _add_email(arguments: argparse.Namespace) -> NotificationSetup:
    given = picked(arguments, "to", "server", "encryption", "port", "user", "sender")
    return notifications.add_email(**given, password=_secret("Password") if arguments.user else "")


def _choose_kinds(arguments: argparse.Namespace) -> NotificationSetup:
    words = [word for each in arguments.kinds for word in each.split(",") if word]
    return notifications.choose_kinds(
        Kind if words == ["all"] else [] if words == ["none"] else words
    )


def _set_ping(arguments: argparse.Namespace) -> NotificationSetup:
    url = arguments.address
    if url is not None:
        url = "" if url == "off" else _address(url)
    return notifications.set_ping(url, None if arguments.every is None else 60 * arguments.every)


def _test(arguments: argparse.Namespace) -> Outcome:
    deliveries = notifications.send_test(arguments.number, arguments.progress)
    rows = [(each.number or "", each.label, each.outcome) for each in deliveries]
    return Outcome(
        {"deliveries": [{**vars(each), "accepted": each.accepted} for each in deliveries]},
        text_table(("number", "address", "outcome"), rows),
        Exit.DONE if all(each.accepted for each in deliveries) else Exit.FAILED,
    )


def _listing(setup: NotificationSetup) -> str:
    addresses = [
        (each.number, each.label, "each run's ending" if each.is_webhook else "the kinds below")
        for each in setup.addresses
    ]
    kinds = [(kind, "yes" if kind in setup.kinds else "no", MEANINGS[kind]) for kind in Kind]
    every_s = setup.ping_every_s
    parts = [
        text_table(("number", "address", "is sent"), addresses)
        if addresses
        else "Nobody is told. Add an address with 'cellbench notify add' or 'notify email'.",
        text_table(("kind", "told", "when"), kinds),
        f"A ping every {every_s / 60:g} min while runs are under way." if every_s else "No ping.",
    ]
    return "\n\n".join(parts)


def _address(word: str) -> str:
    # Whatever is empty is refused, since an unset variable must not end the pings.
    if not (address := (_secret("Address") if word == "-" else word).strip()):
        raise InputError("The address is empty.")
    return address


def _secret(noun: str) -> str:
    if sys.stdin.isatty():
        return getpass.getpass(f"{noun}: ")
    return sys.stdin.read(_MOST_READ).removeprefix("\ufeff").rstrip("\r\n")


def _keep_secrets(parser: argparse.ArgumentParser) -> None:
    """argparse quotes a word that is in the wrong place, and that may be an address."""
    refuse = parser.error

    def error(message: str) -> NoReturn:
        message = re.sub(r"(unrecognized arguments):.*", r"\1", message, flags=re.DOTALL)
        refuse(re.sub(r"[^\s']*://[^\s']*", "***", message))

    parser.error = error  # type: ignore[method-assign]
