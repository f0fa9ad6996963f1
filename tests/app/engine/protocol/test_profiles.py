import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.app.engine.protocol import named_files
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.profile import Profile

BDF = "Test Time / s,Current / A\n0,-1.5\n10,0.5\n30,0\n"
PLAIN = "time_s,current_A\n0,1.5\n10,-0.5\n30,0\n"


@pytest.fixture
def follow(tmp_path):
    def read(content, words="", name="drive cycle.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (step,) = parse_protocol(f'Follow "{name}" {words}', base_folder=tmp_path).steps()
        return step.action.profile

    return read


def values(profile):
    return profile.mean(0, 10), profile.mean(10, 30), profile.duration_s


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (BDF, ""),
        (BDF, "with charge positive"),
        (PLAIN, "with discharge positive"),
        ("t [ms];I [mA]\n0;-1500\n10000;500\n30000;0\n", "with charge positive"),
        ("Test Time / s;Current / A\r\n0;-1,5\r\n\r\n10;0,5\r\n30;0\r\n;\r\n", ""),
        ("A title\n\nVoltage / V\tCurrent / A\tTest Time / s\n4\t−1.5\t5\n4\t.5\t15\n4\t0\t35", ""),
        (BDF + "# a remark, with a comma\n#end\n", ""),
        (BDF.encode("utf-16"), ""),
        ("Test Time / s,Current / A\n0,-3\n10,1\n30,0\n", "scaled by 0.5"),
    ],
)
def test_the_same_profile_however_it_was_saved(follow, content, words):
    assert values(follow(content, words)) == (-1.5, 0.5, 30)


def test_a_gzipped_power_profile(follow):
    profile = follow(gzip.compress(BDF.replace("Current / A", "Power / W").encode()), name="p.gz")
    assert profile.is_power
    assert values(profile) == (-1.5, 0.5, 30)


@pytest.mark.parametrize(
    ("content", "words", "message"),
    [
        (PLAIN, "", "does not say whether positive values charge"),
        (BDF, "with discharge positive", "Correct one of them"),
        (BDF, "scaled by -1", "cannot be negative"),
        ("0,1\n1,2\n", "with charge positive", "has no header"),
        ("time,current\n0,1\n1,2\n", "with charge positive", "with their units"),
        (BDF + "20,1\n", "", "line 5: the time falls from 30 to 20"),
        (BDF + "40,nan\n", "", "line 5: 'nan' under 'Current / A'"),
        (BDF + "#DIV/0!,1\n", "", "line 5: '#DIV/0!' under 'Test Time / s'"),
        (BDF + "40,\n", "", "line 5: '' under"),
        (BDF + "40,1,5\n", "", "line 5: has more fields"),
        ("Test Time / s;Current / A\n0;1,500\n1;0\n", "", "decimal or thousands"),
        ("Test Time / s,Current / A\n0,1\n", "", "two rows or more"),
        ("Test Time / s,Current / A,I / mA\n0,1,1\n1,1,1\n", "", "two columns"),
        (b"\0\1\2\0\0\0\0" * 9, "", "not a text file"),
    ],
)
def test_a_doubtful_profile_is_refused(follow, content, words, message):
    with pytest.raises(ProtocolError, match=message):
        follow(content, words)


def test_a_missing_profile_is_a_mistake_at_its_name(tmp_path):
    with pytest.raises(ProtocolError, match="line 2, column 8: There is no file"):
        parse_protocol("Rest for 1 s\nFollow absent.csv", base_folder=tmp_path)


def test_a_small_archive_of_a_huge_profile_is_refused(follow, monkeypatch):
    monkeypatch.setattr(named_files, "MAX_PROFILE_BYTES", 2**20)
    with pytest.raises(ProtocolError, match="larger than the limit of 1 MiB"):
        follow(gzip.compress(b"0,0\n" * 2**19), name="huge.csv.gz")


def test_a_protocol_carries_its_profiles_with_it(tmp_path):
    (tmp_path / "p.csv").write_text(BDF)
    files = parse_protocol("Follow p.csv", base_folder=tmp_path).files
    (tmp_path / "p.csv").unlink()
    (step,) = parse_protocol("Follow p.csv", base_folder=tmp_path, files=files).steps()
    assert values(step.action.profile) == (-1.5, 0.5, 30)


@given(
    st.lists(st.tuples(st.floats(0.01, 5), st.floats(-9, 9)), min_size=1, max_size=30),
    st.integers(1, 40),
)
def test_sampling_at_any_rate_keeps_the_charge(rows, samples):
    spans_s, currents_A = np.array(rows).T
    profile = Profile([0, *np.cumsum(spans_s)], [*currents_A, 0], is_power=False)
    dt_s = profile.duration_s / samples
    sampled_As = sum(profile.mean(k * dt_s, (k + 1) * dt_s) * dt_s for k in range(samples))
    assert sampled_As == pytest.approx(spans_s @ currents_A, abs=1e-6)
