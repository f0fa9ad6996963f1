"""Bearing-only tracking: a hundred runs, the placement search, and one run beside FilterPy."""

from functools import partial

import numpy as np

from benchmarks.common import best_seconds, print_table
from cellbench.app.api.bearings import load_scenario, monte_carlo, place_sensors, simulate, track
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.objective import Costing
from cellbench.estimation.tracking.bearings.scenario import FILTERS, OBJECTIVES
from tests.support.bearings_peer import filterpy_track

THESIS = load_scenario()
FIRST_SEED = 10_000
"""No seed from here on had a part in choosing the filter's constants."""


def speed():
    for kind in FILTERS:
        scenario = THESIS.varied(filter=kind)
        bearings = simulate(scenario)
        ours_s = best_seconds(partial(track, scenario, bearings))
        peer_s = best_seconds(partial(filterpy_track, scenario, bearings), 1)
        study_s = best_seconds(partial(monte_carlo, scenario), 2)
        yield kind.upper(), study_s, 1e3 * ours_s, f"{1e3 * peer_s:.0f}", peer_s / ours_s


def honesty():
    for layout in LAYOUTS:
        for kind in FILTERS:
            found = monte_carlo(
                THESIS.varied(layout=layout, filter=kind), 100, FIRST_SEED
            ).summary()
            errors_m = found.rms_error_m, found.claimed_error_m, found.bound_m
            shares = f"{found.share_in_band:.0%}", f"{found.coverage:.1%}"
            yield layout, kind.upper(), *errors_m, found.nees, *shares


def searches():
    for objective in OBJECTIVES:
        scenario = THESIS.varied(objective=objective)
        seconds = best_seconds(partial(place_sensors, scenario), 1)
        rivals = [scenario.varied(sensors_m=place_sensors(scenario).sensors_m)]
        rivals += [scenario.varied(layout=name) for name in LAYOUTS]
        costing = Costing(scenario)
        yield objective, "planned", seconds, *(costing.cost(each.sensors()) for each in rivals)
        yield objective, "simulated", "", *(simulated_cost(costing, each) for each in rivals)


def simulated_cost(costing, scenario):
    """From the filter's own covariance on wandering paths, which the search never saw."""
    study = monte_carlo(scenario, 20, FIRST_SEED)
    accuracy_m = np.linalg.det(study.claimed) ** 0.25
    return costing.cost_of(np.interp(costing.time_s, study.time_s, accuracy_m))


if __name__ == "__main__":
    header = ("filter", "100 runs / s", "one run / ms", "FilterPy / ms", "ratio")
    print_table("12 sensors, 8,001 steps, CPU time", header, speed())
    header = ("layout", "filter", "error / m", "claimed / m", "bound / m", "NEES")
    header += ("times in the NEES band", "errors in the 95 % band")
    print_table("100 runs, over the second half", header, honesty())
    header = ("objective", "cost", "search / s", "searched", *LAYOUTS)
    print_table("Placing 12 sensors", header, searches())
