"""Reading instruments' text replies, and writing numbers as they all accept them."""

import math
import re
from collections.abc import Mapping

from cellbench.instruments.bench.roles import Glitch, WrongInstrument
from cellbench.instruments.drivers.traffic import printable

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?) ?(?:V|A|W|C|VDC|ADC)?", re.I | re.A)
_FLAGS = {"1": True, "ON": True, "YES": True, "0": False, "OFF": False, "NO": False}


def garbled(reply: str) -> Glitch:
    return Glitch(f"the reply '{printable(reply[:60])}' is garbled")


def wrong_instrument(identity: str, expected: str) -> Glitch:
    if not (identity.isascii() and identity.isprintable() and re.search("[A-Za-z]{3}", identity)):
        return garbled(identity)
    return WrongInstrument(f"it says it is '{identity[:100]}', which is not {expected}")


def number(reply: str) -> float:
    text = reply.strip()
    if text.upper().lstrip("+-") == "NAN":
        return math.nan
    if len(text) > 40 or not (match := _NUMBER.fullmatch(text)):
        raise garbled(reply)
    return float(match[1])


def flag(reply: str) -> bool:
    try:
        return _FLAGS[reply.split(",")[0].strip().lstrip("+").upper()]
    except KeyError:
        raise garbled(reply) from None


def register(reply: str, hexadecimal: bool = False) -> int:
    form = r"(?:0x)?[0-9a-f]{1,8}" if hexadecimal else r"\+?[0-9]{1,10}"
    if not re.fullmatch(form, reply.strip(), re.IGNORECASE):
        raise garbled(reply)
    return int(reply.strip(), 16 if hexadecimal else 10)


def set_bits(value: int, meanings: Mapping[int, str]) -> str:
    return " and ".join(meaning for bit, meaning in meanings.items() if value >> bit & 1)


def plain(value: float) -> str:
    """A decimal without an exponent, which some instruments do not understand."""
    return f"{value:.6f}".rstrip("0").rstrip(".")
