import numpy as np

from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import cell_history
from tests.support.cycling import fading_log, full_cycle, toy_log
from tests.support.nasa import nasa_table
from tests.support.shared import measured


def test_every_discharge_of_a_whole_life_matches_nasas_table():
    history = cell_history([LogAnalysis(measured("nasa_b0005/whole_life"))])
    *_, capacity_Ah = nasa_table()
    np.testing.assert_allclose(history.capacity_Ah, capacity_Ah, rtol=0.01)
    assert np.isfinite(history.resistance_ohm).mean() > 0.95
    assert history.soh_by_resistance[-1] < 1


def test_cycles_and_throughput_run_on_through_the_logs():
    history = cell_history(LogAnalysis(fading_log(each)) for each in ([2.0, 1.9], [1.8]))
    assert history.cycle.tolist() == [1, 2, 3]
    assert history.log.tolist() == [1, 1, 2]
    np.testing.assert_allclose(history.throughput_Ah, [4, 7.8, 11.4])
    np.testing.assert_allclose(history.soh_by_capacity, [1, 0.95, 0.9])


def test_soh_leaves_out_partial_discharges_and_other_rates():
    logs = [2 * full_cycle(), [(1, 7200), (-2, 1800)], full_cycle(discharge_A=0.2)]
    history = cell_history((LogAnalysis(toy_log(steps)) for steps in logs), rated_Ah=2.5)
    np.testing.assert_allclose(history.soh_by_capacity, [0.8, 0.8, np.nan, np.nan])
    np.testing.assert_allclose(history.capacity_Ah, [2, 2, np.nan, 2])
    assert list(history.curves()) == [0, 1]
