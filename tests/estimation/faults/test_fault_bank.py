"""The recursive likelihood ratio, against least squares over the whole record at once."""

import numpy as np
import pytest

from cellbench.estimation.faults import bank as banks


def test_a_faults_size_and_evidence_are_those_of_generalised_least_squares():
    rng, rows, onset, noise, wander = np.random.default_rng(0), 40, 15, 0.04, 0.01
    slopes = rng.normal(size=(rows, banks.STATES))
    signature = np.where(np.arange(rows) >= onset, rng.normal(1, 1, rows), 0.0)
    steps = np.arange(1, rows + 1)
    covariance = slopes @ slopes.T * (1 + wander * np.minimum.outer(steps, steps))
    covariance += noise * np.eye(rows)
    readings = rng.multivariate_normal(3 * signature, covariance)

    bank = banks.new_record(banks.BANK)
    banks.restart(bank)
    bank.slots, bank.covariance = 1, np.eye(banks.STATES)
    bank.decay[:], bank.process_variance[:] = 1.0, wander
    for row in range(rows):
        banks.predict(bank, 0.0)
        if row == onset:
            banks.open_slot(bank, 0, float(row))
        bank.slopes[:], bank.signature[0] = slopes[row], signature[row]
        banks.correct(bank, readings[row] - banks.expected(bank), noise)

    weights = np.linalg.solve(covariance, signature)
    size = weights @ readings / (weights @ signature)
    assert bank.information[0, 0] == pytest.approx(weights @ signature)
    assert banks.fault_size(bank, 0, 0) == pytest.approx(size)

    banks.release(bank, 0, 0)
    state_with_readings = (slopes * (1 + wander * steps)[:, None]).T
    without_fault = state_with_readings @ np.linalg.solve(covariance, readings - size * signature)
    np.testing.assert_allclose(bank.state, without_fault, atol=1e-8)
