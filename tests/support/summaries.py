"""Watching what a store reads and keeps for its accounts."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from cellbench.estimation.logs.account import account_of
from cellbench.estimation.logs.bookkeeper import Bookkeeper


@pytest.fixture
def summed(monkeypatch):
    """Gives the number of rows that were summed since it was last called."""
    counts, add = [], Bookkeeper.add

    def counting(keeper, samples):
        counts.append(len(samples))
        add(keeper, samples)

    def take():
        total, counts[:] = sum(counts), []
        return total

    monkeypatch.setattr(Bookkeeper, "add", counting)
    return take


def sql(path, statement, uri=False):
    with closing(sqlite3.connect(path, isolation_level=None, uri=uri)) as connection:
        return connection.execute(statement).fetchall()


def assert_same_tables(found, expected):
    assert found.row_count == expected.row_count
    np.testing.assert_equal(found.step_table(), expected.step_table())
    np.testing.assert_equal(found.cycle_table(), expected.cycle_table())


def rows_summed_for(store, session, summed):
    """Also checks the account against one made afresh from all the rows."""
    summed()
    account = store.account(session)
    count = summed()
    assert_same_tables(account, account_of(store.marked_samples(session), account.known))
    return count
