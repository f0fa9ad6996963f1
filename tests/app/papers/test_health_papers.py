import numpy as np

from cellbench.app.papers import ahmed_capacity, su_capacity, tunga_lms


def test_sus_winners_are_reproduced_and_his_times_are_not():
    between, between_s, below, below_s, soc_errors, refined, baselines = su_capacity.run()
    assert all(each.agrees for each in (between, below, soc_errors, refined))
    assert min(between_s.measured) > 10 * np.median(between_s.published)
    assert np.median(below_s.measured) > 5 * np.median(below_s.published)
    np.testing.assert_allclose(baselines.measured, 2.8, atol=0.02)


def test_ahmeds_em_works_once_its_m_step_is_corrected():
    finished, m_step = ahmed_capacity.run()
    printed, corrected = m_step.measured
    assert finished.agrees
    assert corrected < 1 < 50 < printed


def test_lms_needs_a_varied_current():
    pulses, drive = tunga_lms.run()
    assert pulses.agrees
    assert drive.measured[0] < 2
    assert max(drive.measured) < max(pulses.measured)
