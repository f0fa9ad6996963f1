"""What a session was measured with: the cell's limits, the instruments and their calibration."""

from collections.abc import Mapping

import numpy as np

from cellbench.app.reports.document import NOT_KNOWN, Document
from cellbench.app.reports.quantities import as_given
from cellbench.app.reports.wording import number
from cellbench.db.store.records import Provenance
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.toml import parse_toml, validate
from cellbench.instruments.config.spec import EMERGENCY_STOP, VERSION, BenchSpec

_UNITS = {"voltage": "V", "current": "A", "temperature": "°C"}
_SOURCE = "the session's bench"


def add_calibration(document: Document, provenance: Provenance, was_resumed: bool) -> None:
    document.heading("Calibration and instruments")
    if not provenance.bench_text:
        document.paragraph(
            "Not known. The session has no record of the instruments that measured it, or of "
            "their calibration."
        )
        return
    identities: Mapping[str, str] = provenance.details.get("identities", {})
    drivers = {}
    try:
        # Not `parse_bench`: an old session must not fail the checks that a new run must pass.
        bench = validate(BenchSpec, parse_toml(provenance.bench_text, _SOURCE, VERSION), _SOURCE)
    except InputError as error:
        document.paragraph(f"The calibration is not known, since this cannot be read: {error}")
    else:
        _channels(document, bench)
        drivers = {name: each.driver for name, each in bench.instruments.items()}
    rows = [
        (name, drivers.get(name, NOT_KNOWN), identities.get(name) or NOT_KNOWN)
        for name in {**drivers, **identities}
    ]
    document.table(("Instrument", "Driver", "Identity at the start"), rows)
    if was_resumed:
        document.paragraph("The run was resumed. Events has the identities at each resume.")


def _channels(document: Document, bench: BenchSpec) -> None:
    channels = [
        (
            label,
            f"{each.instrument}, {each.input}",
            each.sensor,
            each.gain,
            each.offset,
            _unit(label),
        )
        for label, each in bench.channels.items()
        if label != EMERGENCY_STOP
    ]
    if taps := bench.taps:
        inputs = bench.tap_inputs()
        gains, offsets = (np.broadcast_to(each, len(inputs)) for each in (taps.gain, taps.offset))
        channels += [
            (f"tap {at + 1}", f"{taps.instrument}, {name}", "linear", gains[at], offsets[at], "V")
            for at, name in enumerate(inputs)
        ]
    are_set = [(gain, offset) != (1, 0) for *_, gain, offset, _ in channels]
    document.paragraph(
        "A channel reads gain × sensor + offset. A gain may stand for a divider as well as for a "
        "calibration, and it is not recorded when or against what they were set."
        if any(are_set)
        else "No calibration was in force: no channel of the bench has a gain or an offset."
    )
    if not bench.simulated:
        document.paragraph("The instruments' own calibration is not known.")
    rows = [
        (*names, _exact(gain), f"{_exact(offset)} {unit}".strip(), "set" if is_set else "none")
        for (*names, gain, offset, unit), is_set in zip(channels, are_set, strict=True)
    ]
    header = ("Channel", "Input", "Sensor", "Gain", "Offset", "Correction")
    document.whole_table(header, rows)


def _unit(label: str) -> str:
    unit = _UNITS.get(label) or label.partition(" / ")[2].replace("degC", "°C")
    return "" if unit == "1" else unit


def _exact(value: float) -> str:
    return f"{value:z.7g}".replace("-", "−")


def add_source(document: Document, provenance: Provenance) -> None:
    if "format" in provenance.details:
        document.heading("Source")
        document.paragraph(f"Imported from a file in {provenance.details['format']} format.")
        for repair in provenance.details.get("repairs", ()):
            document.paragraph(f"Repaired: {repair}")


def add_cell_model(document: Document, cell: Cell) -> None:
    limits = cell.limits
    coldest, warmest = number(limits.temperature_min_C), number(limits.temperature_max_C)
    document.heading("Cell model and limits")
    document.facts(
        {
            "Model": cell.name,
            "Chemistry": cell.chemistry,
            "Rated capacity": as_given(cell.rated_Ah, "Ah"),
            "Model's capacity": as_given(cell.capacity_Ah, "Ah"),
            "Active mass": as_given(cell.mass_g, "g") if cell.mass_g else "",
        },
        {
            "Arrangement": f"{cell.series} in series, {cell.parallel} in parallel",
            "Voltage limits": f"{limits.voltage_min_V:g} to {limits.voltage_max_V:g} V",
            "Charge limit": as_given(limits.charge_current_max_A, "A"),
            "Discharge limit": as_given(limits.discharge_current_max_A, "A"),
            "Temperature": f"{coldest} to {warmest} °C",
        },
    )
    if cell.series * cell.parallel > 1:
        document.paragraph("Capacities and limits are those of one cell.")


def add_appendix(document: Document, provenance: Provenance) -> None:
    document.heading("Appendix: the files as they were stored")
    for name, text in {"bench": provenance.bench_text, "cell": provenance.cell_text}.items():
        if text:
            document.caption(f"The {name} file")
            document.listing(text)
        else:
            document.paragraph(f"The session has no {name} file.")
