"""The TOML form that describes a SCPI supply, load or meter without code."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cellbench.estimation.core.errors import suggest
from cellbench.estimation.core.toml import Table

VERSION = 1
_PLACEHOLDERS = ("{value}", "{output}", "{rated_current_A}")


def _checked_command(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise ValueError("a command is one line of plain ASCII text.")
    for placeholder in re.findall(r"\{[^{}]*\}?", text):
        if placeholder not in _PLACEHOLDERS:
            raise ValueError(f"'{placeholder}' is unknown. {suggest(placeholder, _PLACEHOLDERS)}")
    return text


def _with_value(text: str) -> str:
    if "{value}" not in text:
        raise ValueError("must contain {value}, which stands for the number.")
    return text


def _without_value(text: str) -> str:
    if "{value}" in text:
        raise ValueError("cannot contain {value}: there is no number to send here.")
    return text


_Text = Annotated[str, Field(max_length=200), AfterValidator(_checked_command)]
Command = Annotated[_Text, AfterValidator(_without_value)]
Setter = Annotated[_Text, AfterValidator(_with_value)]
Commands = Annotated[list[Command], Field(max_length=50)]
Words = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$", max_length=100)]
Bit = Annotated[int, Field(ge=0, le=31)]


class LinkTable(Table):
    write_termination: str = Field("\n", pattern=r"^[\r\n\x00]{1,2}$")
    read_termination: str = Field("\n", pattern=r"^[\r\n]$")
    baud_rate: int = Field(9600, ge=300, le=4_000_000)
    gap_s: float = Field(0.0, ge=0, le=1)
    reply_s: float = Field(0.005, gt=0, le=30)
    """How long a measurement takes to come back, which bounds the sample rate."""


class OutputRating(Table):
    voltage_V: float = Field(gt=0)
    current_A: float = Field(gt=0)
    power_W: float | None = Field(None, gt=0)


class ModelTable(Table):
    identity: Words
    """Text that its reply to the identity query contains."""
    outputs: list[OutputRating] = Field([], max_length=16)


class OnQuery(Table):
    """With `bits`, the reply is a register in which each output has that bit."""

    query: Command
    bits: list[Bit] = Field([], max_length=16)
    hexadecimal: bool = False


class FaultQuery(Table):
    """Either a register with a meaning for each bit, or a yes or no with one meaning."""

    query: Command
    bits: dict[Bit, Words] = Field({})
    meaning: Words = "a fault"


class Mode(Table):
    query: Command
    reply: Words


class ProtectionTable(Table):
    set: Setter
    get: Command
    enable: Commands = Field([])


class Protections(Table):
    voltage_min_V: ProtectionTable | None = None
    voltage_max_V: ProtectionTable | None = None
    current_max_A: ProtectionTable | None = None
    power_max_W: ProtectionTable | None = None


class LoadTable(Table):
    select: Command | None = None
    setup: Commands = Field([])
    remote_sense_on: Command | None = None
    remote_sense_off: Command | None = None
    mode: Mode | None = None
    set_current: Setter
    get_current: Command
    current_step_A: float = Field(0.001, gt=0)
    on: Command
    off: Command
    is_on: Annotated[OnQuery, BeforeValidator(lambda x: {"query": x} if isinstance(x, str) else x)]
    measure_voltage: Command
    measure_current: Command
    protections: Protections = Protections()
    faults: list[FaultQuery] = Field([], max_length=8)


class SupplyTable(LoadTable):
    set_voltage: Setter
    get_voltage: Command
    voltage_step_V: float = Field(0.001, gt=0)


class MeterTable(Table):
    setup: Commands = Field([])
    inputs: dict[Words, Command] = Field(min_length=1, max_length=4096)
    """The query for each input, by the name that channels use."""


class Description(Table):
    version: int = VERSION
    title: Words
    example_address: str = Field("", max_length=300)
    unconfirmed: str = Field("", max_length=2000)
    identity_query: Command = "*IDN?"
    error_query: Command | None = None
    link: LinkTable = LinkTable()
    models: list[ModelTable] = Field(min_length=1, max_length=100)
    supply: SupplyTable | None = None
    load: LoadTable | None = None
    meter: MeterTable | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        table = self.supply or self.load
        if self.supply and self.load:
            raise ValueError("describe a [supply] or a [load], not both.")
        if not table and not self.meter:
            raise ValueError("add a [supply], a [load] or a [meter].")
        counts = [len(model.outputs) for model in self.models]
        if table and min(counts) == 0:
            raise ValueError("models.outputs: give each model's voltage_V and current_A.")
        if table and 0 < len(table.is_on.bits) < max(counts):
            raise ValueError("is_on.bits: give a bit for each output.")
        if table and max(counts) > 1 and "{output}" not in (table.select or "") + table.off:
            raise ValueError("with several outputs, select or each command needs {output}.")
        return self
