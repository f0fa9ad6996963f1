"""Watch a linear plant for intrusions, in simulation or from its signals, or identify it."""

import argparse
from pathlib import Path

import numpy as np

from cellbench.app.cli.options import finite_number, positive_integer, positive_number, refuse_flags
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.files import refuse_overwriting, save_table
from cellbench.app.services.plants import Plant
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import locate
from cellbench.estimation.cps.detector_study import study_detectors
from cellbench.estimation.cps.identification import ESTIMATED, UNSETTLED
from cellbench.estimation.cps.intrusion_study import study_intrusions
from cellbench.estimation.cps.scenario import Scenario, save_scenario
from cellbench.estimation.cps.tables import DETECTOR_TITLES, SHAPES, WATCHES
from cellbench.estimation.filters.em import UNKNOWNS

_MOST_EPISODES_SHOWN = 30
_SETTINGS = ("watch", "assume", "fading", "shape", "scale", "false_alarm_rate")
_UNUSED = {
    "signals": ("shape", "scale", "study", "compare_detectors"),
    "study": ("scale", "out"),
    "compare_detectors": ("out",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "scenario",
        metavar="PLANT",
        nargs="?",
        default="dc-motor",
        help="a TOML file, or dc-motor (the default), reactor, first-order or constant-velocity",
    )
    add("--signals", metavar="CSV", type=Path, help="measured inputs and outputs")
    add("--out", metavar="FILE", type=Path, help="write every step; with --identify, the plant")
    add("--seed", type=int, default=0, help="of the simulation, or of a study's first run")

    add = (
        parser.add_argument_group("instead of watching").add_mutually_exclusive_group().add_argument
    )
    add("--study", action="store_true", help="the bank's delay, isolation and false alarms")
    add("--compare-detectors", action="store_true", help="false alarms and unnoticed shifts")
    add("--identify", nargs="?", const="noise", choices=UNKNOWNS, help="by EM (default: noise)")

    add = parser.add_argument_group("settings, in place of the file's").add_argument
    add("--watch", choices=WATCHES, help="a bank of four filters (all), or of two")
    add("--assume", choices=SHAPES, help="the shape of intrusion that the bank expects")
    add("--fading", metavar="ALPHA", type=finite_number, help="1 (none) to 2")
    add("--false-alarm-rate", metavar="RATE", type=positive_number, help="of the detectors, a step")
    add("--shape", choices=SHAPES, help="of the simulated intrusions")
    add("--scale", type=finite_number, help="multiplies their sizes; 0 leaves them out")
    add("--runs", type=positive_integer, default=200, help="of --study, for each kind and size")
    add("--iterations", type=positive_integer, default=500, help="of --identify, at most")


def run(arguments: argparse.Namespace) -> Outcome:
    _refuse_contradictions(arguments)
    settings = picked(arguments, *_SETTINGS)
    plant = Plant(arguments.scenario, arguments.signals, arguments.seed, settings)
    scenario, simulated = plant.scenario, arguments.signals is None
    if arguments.study:
        outcome = _study(scenario, arguments)
    elif arguments.compare_detectors:
        outcome = _compare(scenario, arguments)
    elif arguments.identify:
        outcome = _identify(plant, arguments)
    else:
        outcome = _watch(plant, arguments)
    origin = "simulated" if simulated else f"signals from {arguments.signals}"
    heading = text_table([f"{scenario.name} ({origin})"], [])
    fields = {"plant": scenario.name, "simulated": simulated, **outcome.fields}
    return Outcome(fields, f"{heading}\n\n{outcome.text}")


def _refuse_contradictions(arguments: argparse.Namespace) -> None:
    for name, others in _UNUSED.items():
        if getattr(arguments, name):
            why = " Intrusions exist only in simulation." if name == "signals" else ""
            refuse_flags(arguments, others, f"does not go with --{name.replace('_', '-')}.{why}")
    refuse_overwriting(arguments.out, locate("scenarios", arguments.scenario), arguments.signals)
    if arguments.identify and arguments.out and arguments.out.suffix.lower() != ".toml":
        raise InputError(f"{arguments.out}: the identified plant's name must end in .toml.")


def _watch(plant: Plant, arguments: argparse.Namespace) -> Outcome:
    watched = plant.watch(arguments.progress)
    scenario, signals = watched.scenario, watched.signals
    if arguments.out:
        save_table(watched.to_columns(), arguments.out)
    detectors = [
        {
            "detector": name,
            "threshold": watched.thresholds[name],
            "alarms": int(detection.alarm.sum()),
            "alarm_rate": watched.alarm_rate(name),
            "wanted_rate": scenario.file.detectors.false_alarm_rate,
        }
        for name, detection in watched.detections.items()
    ]
    episodes = [
        (each.kind, each.start_step, each.end_step or "the end", f"{each.probability:.2f}")
        for each in watched.episodes[:_MOST_EPISODES_SHOWN]
    ]
    found = f"The bank finds no intrusion in {len(signals):,} steps."
    if episodes:
        found = text_table(("intrusion", "from step", "until", "probability"), episodes)
    if (more := len(watched.episodes) - len(episodes)) > 0:
        found += f"\n…and {more:,} more, which --json lists."
    table = _table(
        ("detector", "threshold", "alarms", "a step", "wanted if healthy"),
        [list(each.values()) for each in detectors],
    )
    fields = {"steps": len(signals), "intrusions": watched.episodes, "detectors": detectors}
    return Outcome(fields, f"{found}\n\n{table}")


def _study(scenario: Scenario, arguments: argparse.Namespace) -> Outcome:
    study = study_intrusions(scenario, arguments.runs, arguments.seed, arguments.progress)
    header = ("intrusion", "size / σ", "sensor size", "actuator size", "detected")
    header2 = ("delay / steps", "isolated", "probability", "recovery / steps")
    table = _table(header + header2, [list(vars(each).values()) for each in study.trials])
    summary = (
        f"{study.runs} runs of each, with median delays. "
        f"False alarms: {study.false_alarms} in {study.healthy_steps:,} healthy steps."
    )
    return Outcome(vars(study), f"{table}\n\n{summary}")


def _compare(scenario: Scenario, arguments: argparse.Namespace) -> Outcome:
    figures = study_detectors(scenario, arguments.seed, arguments.progress).figures
    header = ("detector", "threshold", "wanted rate", "measured rate")
    header2 = ("unnoticed shift: formula", "simulated", "alarms meanwhile")
    table = _table(header + header2, [list(vars(each).values()) for each in figures])
    return Outcome({"detectors": figures}, table)


def _identify(plant: Plant, arguments: argparse.Namespace) -> Outcome:
    unknowns = arguments.identify
    found = plant.identify(unknowns, arguments.iterations, arguments.progress)
    if arguments.out:
        save_scenario(plant.scenario, found.model, arguments.out)
    history = found.log_likelihoods
    parts = [
        f"Log likelihood: {history[0]:.1f} → {history[-1]:.1f} in {len(history) - 1} iterations."
    ]
    if not found.converged:
        parts.append(UNSETTLED)
    for name in ESTIMATED[unknowns]:
        if (matrix := getattr(found.model, name)).size:
            parts.append(f"{name} =\n{np.array2string(matrix, precision=5, max_line_width=100)}")
    fields = {
        "unknowns": unknowns,
        "converged": found.converged,
        "log_likelihoods": history,
        "matrices": picked(found.model, *"ABCDQR"),
    }
    return Outcome(fields, "\n".join(parts))


def _table(header: tuple[str, ...], rows: list[list[object]]) -> str:
    titled = ([DETECTOR_TITLES.get(str(name), name), *figures] for name, *figures in rows)
    return text_table(header, titled)
