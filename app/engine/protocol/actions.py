"""Reading what a step does: the part of its line before any 'for' or 'until'."""

from collections.abc import Callable

from cellbench.app.engine.protocol.amounts import read_amount, read_duration, read_number
from cellbench.app.engine.protocol.profile import Profile, ProfileOptions
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.steps import (
    CURRENT_UNITS,
    VOLTAGE_UNITS,
    Action,
    Amount,
    Drive,
    Follow,
    Hold,
    Rest,
    SetChamber,
    SetRelays,
    Slope,
    Unit,
    WaitForOperator,
)
from cellbench.app.engine.protocol.vocabulary import VERBS
from cellbench.estimation.core.errors import InputError

ProfileSource = Callable[[str, ProfileOptions], Profile]

_SETPOINT_UNITS = (*CURRENT_UNITS, *VOLTAGE_UNITS, Unit.WATT, Unit.OHM)
_CHAMBER_WITHIN_C = 1.0


def read_action(scanner: Scanner, profiles: ProfileSource) -> Action:
    if scanner.word("rest"):
        return Rest()
    for verb, direction in (("charge", +1), ("discharge", -1), ("hold", 0)):
        if scanner.word(verb):
            return _read_setpoint(scanner, direction)
    if scanner.word("follow"):
        return _read_follow(scanner, profiles)
    if scanner.word("wait"):
        if not scanner.word("for (?:the )?operator"):
            scanner.expected("'for operator'", "'Wait for operator', or 'Rest for 1 hour'")
        scanner.take(":")
        return WaitForOperator(scanner.name(".+") or "Continue when you are ready.")
    if not scanner.word("set"):
        scanner.expected("a step", "Discharge at C/2 until 3.0 V", VERBS)
    if scanner.word("(?:the )?chamber"):
        return _read_chamber(scanner)
    if not scanner.word("relays?"):
        choices = ("chamber", "relays", "1C")
        scanner.expected("'chamber', 'relays' or '1C'", "Set chamber to 25 degC", choices)
    return _read_relays(scanner)


def _read_setpoint(scanner: Scanner, direction: int) -> Drive | Hold:
    example = "Charge at 1C until 4.2 V" if direction else "Hold at 4.2 V until C/20"
    if not scanner.word("at"):
        scanner.expected("'at'", example)
    amount = read_amount(scanner, _SETPOINT_UNITS, example)
    text = scanner.since(amount.column)
    if amount.unit in VOLTAGE_UNITS:
        return Hold(amount, direction, _read_ramp(scanner, amount))
    if not direction:
        scanner.fail(
            f"'Hold at {text}' does not say which way the current flows.",
            f"Write 'Discharge at {text}' or 'Charge at {text}'; 'Hold' takes a voltage.",
            amount.column,
        )
    if amount.unit is Unit.OHM and (direction > 0 or amount.value == 0):
        scanner.fail(
            "A resistance can only discharge, and must be above zero.",
            "For example: Discharge at 2 Ohm until 3.0 V",
            amount.column,
        )
    if ramp := _read_ramp(scanner, amount):
        return Drive(direction, amount, ramp=ramp)
    if not scanner.take(r",?\s*then\s+hold\s+at(?![a-z])"):
        return Drive(direction, amount)
    example = "Charge at 1C then hold at 4.2 V until C/20"
    if amount.unit not in CURRENT_UNITS:
        scanner.fail("'then hold' needs a current.", f"For example: {example}", amount.column)
    hold = read_amount(scanner, VOLTAGE_UNITS, example)
    if not scanner.word("with (?:a )?load(?: of)?"):
        return Drive(direction, amount, hold)
    example = "Charge at 30 A then hold at 27 V with a load of 10 A for 2 minutes"
    load = read_amount(scanner, CURRENT_UNITS, example)
    if direction < 0 or not amount.value:
        scanner.fail("Only a charge can have a load.", f"For example: {example}", load.column)
    return Drive(direction, amount, hold, load)


def _read_ramp(scanner: Scanner, start: Amount) -> Slope | None:
    if not scanner.word("ramping to"):
        return None
    example = "Charge at 2C ramping to 1C over 5 minutes"
    kinds = (CURRENT_UNITS, VOLTAGE_UNITS, (Unit.WATT,))
    if not (units := next((each for each in kinds if start.unit in each), None)):
        scanner.fail("A resistance cannot ramp.", f"For example: {example}", start.column)
    to = read_amount(scanner, units, example)
    if not scanner.word("over"):
        scanner.expected("'over'", example)
    return Slope(to, read_duration(scanner).value)


def _read_follow(scanner: Scanner, profiles: ProfileSource) -> Follow:
    quantity = scanner.take(r"(current|power)(?=\s)")
    scanner.take(r"profile(?=\s)")
    column = scanner.column
    name = scanner.name(r"\S+")
    if not name:
        scanner.expected("a file name", 'Follow "drive cycle.csv" until 2.8 V')
    sign, scale = 0, 1.0
    while True:
        if scanner.word("with charge positive"):
            sign = +1
        elif scanner.word("with discharge positive"):
            sign = -1
        elif scanner.word("scaled by"):
            scale = read_number(scanner, "scaled by 0.5")
        else:
            break
    options = ProfileOptions(quantity[1].casefold() if quantity else None, sign)
    try:
        return Follow(profiles(name, options).scaled(scale), column)
    except InputError as error:
        scanner.fail(str(error), "", column)


def _read_chamber(scanner: Scanner) -> SetChamber:
    example = "Set chamber to 25 degC and wait"
    if not scanner.word("to"):
        scanner.expected("'to'", example)
    temperature = read_amount(scanner, [Unit.CELSIUS], example)
    if not scanner.word("and wait"):
        return SetChamber(temperature)
    if not scanner.word("until within"):
        return SetChamber(temperature, _CHAMBER_WITHIN_C)
    within = read_amount(scanner, [Unit.CELSIUS], f"{example} until within 0.5 degC")
    if within.value <= 0:
        scanner.fail("The tolerance must be above zero.", "For example: 0.5 degC", within.column)
    return SetChamber(temperature, within.value)


def _read_relays(scanner: Scanner) -> SetRelays:
    example = "Set relays bank1 closed, bank2 open"
    closed: dict[str, bool] = {}
    while True:
        column = scanner.column
        name = scanner.name(r"[^\s,=]+")
        if not name:
            scanner.expected("a relay's name", example)
        if name.casefold() in map(str.casefold, closed):
            scanner.fail(f"The relay {name!r} is named twice.", "Name it once.", column)
        scanner.take("=")
        closed[name] = scanner.word("closed|on")
        if not closed[name] and not scanner.word("open|off"):
            scanner.expected("'closed' or 'open'", example, ("closed", "open"))
        if not (scanner.take(",") or scanner.word("and")):
            return SetRelays(closed)
