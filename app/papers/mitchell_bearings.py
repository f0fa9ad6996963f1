"""Mitchell's bearing-only tracking and sensor placement (chapters 4 and 5)."""

from collections.abc import Mapping

import numpy as np

from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.tracking.bearings.ellipses import outline, semi_axes
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.monte_carlo import Study, monte_carlo
from cellbench.estimation.tracking.bearings.objective import Costing
from cellbench.estimation.tracking.bearings.placement import place_sensors
from cellbench.estimation.tracking.bearings.scenario import FILTERS, Scenario

RUNS = 100
_WINDOWS_S = {"acquisition": (2, 17), "coarse": (90, 130), "fine": (130, 150)}
_COUNTS = (2, 4, 6, 8, 10, 12, 16)
_OURS = "The noises (1°, 0.001 m²/s³) and the windows' times are ours."


def run(progress: Progress = no_progress) -> list[Experiment]:
    thesis = Scenario()
    return [
        *_filters(thesis.varied(layout="line", sensor_count=8), portion(progress, 0, 0.3)),
        *_pairs(thesis, portion(progress, 0.3, 0.5)),
        *_layouts(thesis, portion(progress, 0.5, 0.8)),
        _column_distance(thesis),
        _counts(thesis),
        _search(thesis.varied(sensor_count=10), portion(progress, 0.8, 0.9)),
        _search(thesis.varied(sensor_count=6, objective="two-stage"), portion(progress, 0.9, 1)),
    ]


def _filters(scenario: Scenario, progress: Progress) -> list[Experiment]:
    studies = _studies({name.upper(): scenario.varied(filter=name) for name in FILTERS}, progress)
    ekf, ukf = (study.summary() for study in studies.values())
    ratio = ukf.rms_error_m / ekf.rms_error_m
    ellipses = {name: _mean_covariance(studies["EKF"], name) for name in _WINDOWS_S}
    shapes = [major / minor for major, minor, _ in map(semi_axes, ellipses.values())]
    outlines = {name: tuple(outline(np.zeros(2), each).T) for name, each in ellipses.items()}
    return [
        Experiment(
            Paper.MITCHELL,
            "Bearings: the UKF's error over the EKF's, a line of 8",
            1.0,
            ratio,
            abs(ratio - 1) < 0.02,
            "within 2 %",
            note=f"{RUNS} runs with the same seeds, over the second half. {_OURS}",
            plots=[_error_plot("EKF and UKF", studies)],
        ),
        Experiment(
            Paper.MITCHELL,
            "Bearings: errors within the filter's own 95 % band, EKF and UKF",
            0.95,
            [ekf.coverage, ukf.coverage],
            all(abs(each.coverage - 0.95) < 0.02 and each.consistent for each in (ekf, ukf)),
            "within 0.02, with the average NEES in its χ² band",
        ),
        Experiment(
            Paper.MITCHELL,
            "Bearings: the 95 % ellipse grows rounder as the object nears",
            "long in y, then rounder",
            shapes,
            shapes[0] > shapes[1] > shapes[2],
            "major over minor axis falls from window to window",
            note="Acquisition (2 to 17 s), coarse (90 to 130 s) and fine (130 to 150 s) windows.",
            plots=[Plot("Mean 95 % ellipses", "x / m", "y / m", outlines)],
        ),
    ]


def _pairs(thesis: Scenario, progress: Progress) -> list[Experiment]:
    scenarios = {
        f"{name.upper()}, {2 * x} m": thesis.varied(sensors_m=[(-x, 0), (x, 0)], filter=name)
        for x in (100, 2500)
        for name in FILTERS
    }
    studies = _studies(scenarios, progress)
    close_ekf, close_ukf, wide_ekf, wide_ukf = (
        _error_m(s, "acquisition") for s in studies.values()
    )
    return [
        Experiment(
            Paper.MITCHELL,
            "Bearings: two sensors 200 m apart, the UKF's early error over the EKF's",
            "slightly below 1",
            close_ukf / close_ekf,
            close_ukf < close_ekf,
            "below 1",
            note="From 2 to 17 s. Unlike the thesis's, both filters take a strongly curved "
            "bearing in parts.",
            plots=[_error_plot("Two sensors", studies)],
        ),
        Experiment(
            Paper.MITCHELL,
            "Bearings: two sensors 5 km apart, the UKF's early error over the EKF's",
            1.0,
            wide_ukf / wide_ekf,
            abs(wide_ukf / wide_ekf - 1) < 0.02,
            "within 2 %",
        ),
    ]


def _layouts(thesis: Scenario, progress: Progress) -> list[Experiment]:
    studies = _studies({name: thesis.varied(layout=name) for name in LAYOUTS}, progress)
    experiments = []
    for window, published in (("acquisition", "wedge"), ("coarse", "column"), ("fine", "wedge")):
        sizes_m = {name: _size_m(study, window) for name, study in studies.items()}
        best = min(sizes_m, key=sizes_m.__getitem__)
        listed = ", ".join(f"{name} {size_m:.3g} m" for name, size_m in sizes_m.items())
        experiments.append(
            Experiment(
                Paper.MITCHELL,
                f"Bearings: the best fixed layout of 12 in the {window} window",
                published,
                best,
                best == published,
                "the same",
                note=f"By the mean of det(P)^¼: {listed}. The layouts' exact places are ours.",
                plots=[_error_plot("The four layouts", studies)] if window == "fine" else [],
            )
        )
    return experiments


def _column_distance(thesis: Scenario) -> Experiment:
    costing, column = Costing(thesis), thesis.varied(layout="column").sensors()
    curves = {
        f"{x} m": costing.accuracy_m(np.column_stack((np.full(len(column), x), column[:, 1])))
        for x in (200, 400, 600, 800)
    }
    early, late = ([float(each[at]) for each in curves.values()] for at in (10, -1))
    return Experiment(
        Paper.MITCHELL,
        "Bearings: a column farther from the path is better early and worse late",
        "falling, then rising",
        early + late,
        bool((np.diff(early) < 0).all() and (np.diff(late) > 0).all()),
        "in that order",
        "m",
        "det(P)^¼ at 9 s and then at 150 s, for 200, 400, 600 and 800 m.",
        [_accuracy_plot("A column's distance", costing, curves)],
    )


def _counts(thesis: Scenario) -> Experiment:
    costing = Costing(thesis)
    layouts = {count: thesis.varied(sensor_count=count).sensors() for count in _COUNTS}
    layouts[2] = layouts[4][1:3].copy()
    curves = {f"{count} sensors": costing.accuracy_m(each) for count, each in layouts.items()}
    sizes_m = [costing.score("", each).coarse_accuracy_m for each in layouts.values()]
    gains_m = -np.diff(sizes_m) / np.diff(_COUNTS)
    return Experiment(
        Paper.MITCHELL,
        "Bearings: more sensors in a wedge help, with diminishing returns",
        "falling ever more slowly",
        sizes_m,
        bool((gains_m > 0).all() and (np.diff(gains_m) < 0).all()),
        "each added sensor gains less than the one before",
        "m",
        f"det(P)^¼ in the coarse window, for {', '.join(map(str, _COUNTS))} sensors.",
        [_accuracy_plot("The number of sensors", costing, curves)],
    )


def _search(scenario: Scenario, progress: Progress) -> Experiment:
    found, costing = place_sensors(scenario, progress=progress), Costing(scenario)
    layouts: dict[str, Floats] = {name: scenario.varied(layout=name).sensors() for name in LAYOUTS}
    layouts["searched"] = found.sensors_m
    curves = {name: costing.accuracy_m(each) for name, each in layouts.items()}
    history = {"best": (np.arange(len(found.history)), found.history)}
    return Experiment(
        Paper.MITCHELL,
        f"Bearings: {len(found.sensors_m)} sensors placed for the {scenario.objective} objective",
        "better than the fixed layouts",
        [each.cost for each in (found.score, *found.fixed)],
        found.beats_fixed,
        "the first cost is the least",
        note=f"Searched, {', '.join(LAYOUTS)}. The wanted accuracies are ours.",
        plots=[
            _accuracy_plot("The searched layout", costing, curves),
            Plot("The genetic search", "Generation", "Cost", history, log_y=True),
        ],
    )


def _studies(scenarios: Mapping[str, Scenario], progress: Progress) -> dict[str, Study]:
    count = len(scenarios)
    return {
        name: monte_carlo(scenario, RUNS, 0, portion(progress, done / count, (done + 1) / count))
        for done, (name, scenario) in enumerate(scenarios.items())
    }


def _during(study: Study, window: str, values: Floats) -> Floats:
    start_s, end_s = _WINDOWS_S[window]
    return values[(start_s <= study.time_s) & (study.time_s <= end_s)]


def _mean_covariance(study: Study, window: str) -> Floats:
    return np.asarray(_during(study, window, study.claimed).mean(axis=0))


def _size_m(study: Study, window: str) -> float:
    return float(np.mean(np.linalg.det(_during(study, window, study.claimed)) ** 0.25))


def _error_m(study: Study, window: str) -> float:
    return float(np.sqrt(np.mean(_during(study, window, study.rms_error_m) ** 2)))


def _error_plot(title: str, studies: Mapping[str, Study]) -> Plot:
    curves = {name: (study.time_s, study.rms_error_m) for name, study in studies.items()}
    return Plot(title, "Time / s", "RMS error / m", curves, log_y=True)


def _accuracy_plot(title: str, costing: Costing, curves: Mapping[str, Floats]) -> Plot:
    over_time = {name: (costing.time_s, each) for name, each in curves.items()}
    return Plot(title, "Time / s", "det(P)^¼ / m", over_time, log_y=True)
