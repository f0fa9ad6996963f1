import pytest

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.text import read_text, replacing
from cellbench.estimation.core.toml import Table, parse_toml, validate


class Probe(Table):
    gain_V: float


class Rig(Table):
    probes: list[Probe]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = "Set chamber to 25 °C\nRest for 1 hour\n"
    (tmp_path / "p.txt").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "p.txt") == text


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(path) as scratch:
        scratch.write_text("half of the n")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_misspelt_key_is_named_with_its_file_and_a_suggestion():
    with pytest.raises(InputError) as mistake:
        validate(Rig, {"probes": [{"gain_V": 1}, {"gain_v": 2}]}, "rig.toml")
    assert str(mistake.value).startswith(
        "rig.toml: probes[2].gain_v: unknown key. Did you mean 'gain_V'?"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = 1", "version = 1"),
        ("version = 2", "newer Cellbench"),
        ("a = " + "[" * 9000, "nested"),
        ("a =", "not valid TOML"),
        ("version = 1\na =\xa02\n", r"line 2.*reads 'a =\\xa02'"),
        ('version = "1"', "'version = 1', not '1'"),
    ],
    ids=["no version", "newer", "deep", "broken", "hidden space", "quoted version"],
)
def test_unusable_toml_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_toml(text, "rig.toml", 1)


def test_the_users_own_file_is_found_by_name(home):
    (home / "cells").mkdir()
    (home / "cells" / "mine.toml").touch()
    assert locate("cells", "mine") == home / "cells" / "mine.toml"
    with pytest.raises(InputError, match="no cell file"):
        locate("cells", "x" * 5000)
