"""A quick round of `benchmarks/fuzz_inputs.py`."""

import pytest

from tests.support.input_fuzzing import file_seeds, read_file, read_replies, reply_seeds
from tests.support.log_fuzzing import fuzz


@pytest.mark.slow
@pytest.mark.parametrize(("seeds", "read"), [(file_seeds, read_file), (reply_seeds, read_replies)])
def test_damage_gives_a_result_or_a_clear_error_within_time_and_memory(seeds, read, tmp_path):
    sound = seeds()
    for name, content in sound.items():
        (tmp_path / "sound").write_bytes(content)
        if not name.startswith("protocol"):
            read(name, tmp_path / "sound")
    tally = fuzz(sound, range(300), tmp_path, read)
    assert tally.failures == []
    assert min(tally.outcomes["read"], tally.outcomes["refused"]) > 10
