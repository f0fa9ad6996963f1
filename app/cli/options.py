"""Options that several commands share."""

import argparse
import math
from collections.abc import Iterable
from typing import Any

from cellbench.estimation.core.errors import InputError


def add_store_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--db", metavar="FILE", help="the store (default: in your data folder)")


def add_speed_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed", type=_speed, metavar="N|max", help="times real time, on a simulated bench"
    )


def _speed(text: str) -> float:
    return math.inf if text.casefold() == "max" else positive_number(text)


def add_set_option(
    parser: argparse.ArgumentParser, what: str = "a parameter's value", example: str = "rate=C/2"
) -> None:
    """`arguments.set` is then a list of (name, value), in which no name comes twice."""
    parser.add_argument(
        "--set",
        type=_setting,
        action=_AppendSetting,
        default=[],
        metavar="NAME=VALUE",
        help=f"{what}, as in {example}; may be given several times",
    )


def _setting(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME=VALUE, as in rate=C/2")
    return name, value


class _AppendSetting(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        setting: Any,
        option_string: str | None = None,
    ) -> None:
        earlier = getattr(namespace, self.dest)
        name, _ = setting
        if any(name.casefold() == given.casefold() for given, _ in earlier):
            raise argparse.ArgumentError(self, f"'{name}' is given twice")
        setattr(namespace, self.dest, [*earlier, setting])


def refuse_flags(arguments: argparse.Namespace, names: Iterable[str], why: str) -> None:
    """`why` follows the first of those flags that was given."""
    for name in names:
        if (value := getattr(arguments, name)) is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {why}")


def finite_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number")
    return number


def positive_number(text: str) -> float:
    number = finite_number(text)
    if number <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not above zero")
    return number


def fraction(text: str) -> float:
    number = finite_number(text)
    if not 0 <= number <= 1:
        raise argparse.ArgumentTypeError(f"{text} is not between 0 and 1 (write 50 % as 0.5)")
    return number


def positive_integer(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above zero")
    return int(text)
