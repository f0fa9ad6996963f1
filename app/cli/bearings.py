"""Track an object from the bearings of static sensors, study the error, or place the sensors."""

import argparse
import math
from pathlib import Path

from cellbench.app.cli.options import finite_number, positive_integer, positive_number, refuse_flags
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.bearings import track_bearings
from cellbench.app.services.files import refuse_overwriting, save_table
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.ellipses import semi_axes
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.monte_carlo import monte_carlo
from cellbench.estimation.tracking.bearings.placement import GENERATIONS, place_sensors
from cellbench.estimation.tracking.bearings.scenario import (
    FILTERS,
    OBJECTIVES,
    Scenario,
    load_scenario,
    save_scenario,
)
from cellbench.estimation.tracking.bearings.simulation import simulate

_SETTINGS = {
    "filter": "filter",
    "layout": "layout",
    "sensors": "sensor_count",
    "noise": "noise_deg",
    "process_noise": "process_noise_m2_s3",
    "guess": "guess_m",
    "velocity_std": "velocity_std_m_s",
    "objective": "objective",
}
_UNUSED_WITH_A_TABLE = ("runs", "place", "layout", "sensors", "save_bearings")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="*",
        type=Path,
        help="a table of measured bearings, a scenario (.toml), or both; else the example",
    )
    add("--out", metavar="TABLE", type=Path, help="write the track, the study or the found places")
    add("--save-scenario", metavar="TOML", type=Path, help="write the settings, and found places")
    add("--save-bearings", metavar="TABLE", type=Path, help="write the simulated bearings")
    add("--seed", type=int, default=0, help="of the simulation, a study's first run or the search")

    modes = parser.add_argument_group("instead of one run").add_mutually_exclusive_group()
    modes.add_argument("--runs", type=positive_integer, help="a Monte Carlo study, such as of 100")
    modes.add_argument("--place", action="store_true", help="search for the best layout")

    add = parser.add_argument_group("settings, in place of the scenario's").add_argument
    add("--filter", choices=FILTERS)
    add("--layout", choices=LAYOUTS)
    add("--sensors", metavar="COUNT", type=positive_integer)
    add("--noise", metavar="DEG", type=positive_number, help="a bearing's standard deviation")
    add("--process-noise", metavar="Q", type=finite_number, help="white acceleration, in m²/s³")
    add("--guess", metavar=("X", "Y"), nargs=2, type=finite_number, help="a measured track's start")
    add("--velocity-std", metavar="M/S", type=positive_number, help="of the starting velocity")
    add("--objective", choices=OBJECTIVES, help="of --place")
    add("--generations", type=positive_integer, default=GENERATIONS, help="of --place")


def run(arguments: argparse.Namespace) -> Outcome:
    scenario_path, table_path = _sort_files(arguments)
    given = {key: getattr(arguments, flag) for flag, key in _SETTINGS.items()}
    scenario = load_scenario(scenario_path).varied(
        **{key: value for key, value in given.items() if value is not None}
    )
    if arguments.place:
        scenario, outcome = _place(scenario, arguments)
    elif arguments.runs:
        outcome = _study(scenario, arguments)
    else:
        outcome = _track(scenario, table_path, arguments)
    if arguments.save_scenario:
        save_scenario(scenario, arguments.save_scenario)
    if arguments.save_bearings:
        save_table(simulate(scenario, arguments.seed).to_columns(), arguments.save_bearings)
    fields: dict[str, object] = {"simulated": not table_path, "filter": scenario.filter}
    fields |= {"sensors_m": scenario.sensors(), **outcome.fields}
    origin = f"Bearings from {table_path}" if table_path else "Simulated"
    return Outcome(fields, f"{text_table([origin], [])}\n\n{outcome.text}")


def _sort_files(arguments: argparse.Namespace) -> tuple[Path | None, Path | None]:
    """The scenario and the table, once the arguments are known to agree with them."""
    scenarios = [path for path in arguments.files if path.suffix.lower() == ".toml"]
    tables = [path for path in arguments.files if path not in scenarios]
    if len(scenarios) > 1 or len(tables) > 1:
        raise InputError("Give at most one scenario (.toml) and one table of bearings.")
    if tables:
        refuse_flags(arguments, _UNUSED_WITH_A_TABLE, "is for a simulation, not for a table.")
    if arguments.guess and not tables:
        raise InputError("--guess is for a table of bearings. A simulation draws its own.")
    if arguments.save_scenario and arguments.save_scenario.suffix.lower() != ".toml":
        raise InputError(f"{arguments.save_scenario}: a scenario's name must end in .toml.")
    taken = list(arguments.files)
    for out in filter(None, (arguments.out, arguments.save_scenario, arguments.save_bearings)):
        refuse_overwriting(out, *taken)
        taken.append(out)
    return next(iter(scenarios), None), next(iter(tables), None)


def _track(scenario: Scenario, table_path: Path | None, arguments: argparse.Namespace) -> Outcome:
    tracked = track_bearings(scenario, table_path, arguments.seed, arguments.progress)
    bearings = tracked.bearings
    save_table(tracked.to_columns(), arguments.out)
    x, y, vx, vy = tracked.states[-1]
    major_m, minor_m, bearing_rad = semi_axes(tracked.covariances[-1])
    fields = {
        "sensors_m": bearings.sensors_m,
        "steps": len(bearings),
        "position_m": [x, y],
        "velocity_m_s": [vx, vy],
        "ellipse": {
            "major_m": major_m,
            "minor_m": minor_m,
            "bearing_deg": math.degrees(bearing_rad),
        },
        **picked(tracked, "rms_error_m", "misfit", "outliers"),
        "warning": tracked.warning or None,
    }
    rows = [
        ("last position", f"{x:.2f} m east, {y:.2f} m north"),
        ("last velocity", f"{vx:.2f} m/s east, {vy:.2f} m/s north"),
        ("95 % ellipse", f"±{major_m:.3g} m by ±{minor_m:.3g} m"),
        ("misfit", f"{tracked.misfit:.2f} (1 is as expected)"),
        ("outliers", f"{tracked.outliers:,}"),
    ]
    if math.isfinite(tracked.rms_error_m):
        rows.append(("RMS error", f"{tracked.rms_error_m:.3g} m over the second half"))
    size = f"{len(bearings):,} steps, {len(bearings.sensors_m)} sensors"
    table = text_table((scenario.filter.upper(), size), rows)
    return Outcome(fields, f"{table}\n\n{tracked.warning}".rstrip())


def _study(scenario: Scenario, arguments: argparse.Namespace) -> Outcome:
    study = monte_carlo(scenario, arguments.runs, arguments.seed, arguments.progress)
    save_table(study.to_columns(), arguments.out)
    summary = study.summary()
    low, high = summary.nees_band
    verdict = "within" if summary.consistent else "outside"
    rows = [
        ("RMS error", f"{summary.rms_error_m:.3g} m"),
        ("the filter's claim", f"{summary.claimed_error_m:.3g} m"),
        ("Cramér-Rao bound", f"{summary.bound_m:.3g} m"),
        ("errors in its 95 % band", f"{summary.coverage:.1%}"),
        ("average NEES", f"{summary.nees:.2f}, {verdict} its band of {low:.2f} to {high:.2f}"),
        ("times in that band", f"{summary.share_in_band:.1%}"),
    ]
    header = (f"{scenario.filter.upper()}, {study.runs:,} runs", "over the second half")
    return Outcome({"runs": study.runs, **vars(summary)}, text_table(header, rows))


def _place(scenario: Scenario, arguments: argparse.Namespace) -> tuple[Scenario, Outcome]:
    found = place_sensors(scenario, arguments.generations, arguments.seed, arguments.progress)
    x_m, y_m = found.sensors_m.T
    save_table({"Sensor X / m": x_m, "Sensor Y / m": y_m}, arguments.out)
    scores = [found.score, *found.fixed]
    table = text_table(
        ("layout", f"{scenario.objective} cost", "coarse window / m", "fine window / m"),
        [
            (s.layout, f"{s.cost:.4g}", f"{s.coarse_accuracy_m:.3g}", f"{s.fine_accuracy_m:.3g}")
            for s in scores
        ],
    )
    places = text_table(("x / m", "y / m"), [(f"{x:.0f}", f"{y:.0f}") for x, y in found.sensors_m])
    fields = {"objective": scenario.objective, "layouts": scores, "beats_fixed": found.beats_fixed}
    return scenario.varied(sensors_m=found.sensors_m), Outcome(fields, f"{table}\n\n{places}")
