"""A short run of benchmarks/fuzz_logs.py."""

import pytest

from cellbench.db.importers.reader import read_log
from tests.support.log_files import write
from tests.support.log_fuzzing import fuzz, made_seeds
from tests.support.maker_rows import LOG


@pytest.mark.slow
def test_damaged_logs_are_read_or_refused(tmp_path):
    seeds = made_seeds(tmp_path)
    for content in seeds.values():
        assert len(read_log(write(tmp_path, content)).samples) == len(LOG)
    tally = fuzz(seeds, range(200), tmp_path)
    assert tally.failures == []
    assert min(tally.outcomes["read"], tally.outcomes["refused"]) > 20


def test_a_reader_over_the_cap_is_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.support.log_fuzzing.MEMORY_LIMIT_BYTES", 1)
    tally = fuzz({"empty": b""}, range(1), tmp_path)
    assert tally.failures == ["case 0 (empty): took too much memory"]
