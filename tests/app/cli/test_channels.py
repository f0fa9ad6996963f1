import pytest

from cellbench.app.services.channels import add_channels, connections_of
from cellbench.app.services.names import serials_in
from cellbench.instruments.config.copies import likeness
from cellbench.instruments.config.file import load_bench
from tests.support.cli import cellbench, cellbench_json
from tests.support.runs import run_flat_out, scratch_file

SUPPLY, LOAD = "instruments.supply.address", "instruments.load.address"
SHARED = """
version = 1
name = "rack"
[instruments]
supply = { driver = "rigol-dp800", address = "TCPIP0::192.0.2.10::5555::SOCKET", shared = true }
[supply]
instrument = "supply"
"""


def listed():
    return {each["channel"]: each for each in cellbench_json("channels")["channels"]}


def like(bench, count, *settings):
    words = (word for each in settings for word in ("--set", each))
    return cellbench("channels", "--like", bench, "--count", count, "--name", "ch", *words)


def test_like_channels_differ_only_in_their_connections():
    loads = "TCPIP0::192.0.2.[21-23]::5025::SOCKET"
    assert like("budget-pair", 3, f"{SUPPLY}=COM3, COM7,COM8", f"{LOAD}={loads}").status == 0
    assert list(listed()) == ["ch-1", "ch-2", "ch-3"]
    assert connections_of("ch-2") == {SUPPLY: "COM7", LOAD: "TCPIP0::192.0.2.22::5025::SOCKET"}
    assert likeness(load_bench("ch-3")) == likeness(load_bench("budget-pair"))
    assert likeness(load_bench("ch-3")) != likeness(load_bench("rigol-pair"))
    assert {each["state"] for each in listed().values()} == {"idle"}


def test_channels_share_an_instrument_by_its_outputs():
    assert like(scratch_file(SHARED), 2, "supply.output=[1-2]").status == 0
    assert [load_bench(name).supply.output for name in listed()] == [1, 2]


@pytest.mark.parametrize(
    ("bench", "settings", "said"),
    [
        ("budget-pair", [f"{SUPPLY}=COM[3-5]"], "ch-1 and ch-2 would both use TCPIP0"),
        ("budget-pair", [f"{SUPPLY}=COM[3-4]"], "2 values for 3 channels"),
        ("budget-pair", ["instruments.suply.address=COM3"], SUPPLY),
        (None, [], "output 1"),
        (None, ["supply.output=[2-4]"], "supply.output"),
        (None, ["supply.output=one"], "must be a number"),
    ],
)
def test_channels_that_would_clash_are_not_made(bench, settings, said):
    finished = like(bench or scratch_file(SHARED), 3, *settings)
    assert finished.status == 2
    assert said in finished.err
    assert listed() == {}


def test_more_channels_count_on_and_overwrite_none():
    add_channels("sim", 9, "ch")
    assert add_channels("ch-2", 2) == ["ch-10", "ch-11"]
    assert list(listed()) == [f"ch-{number}" for number in range(1, 12)]


def test_a_file_that_is_broken_or_has_anothers_name_is_listed_with_its_problem(home):
    add_channels("sim", 1, "ch")
    (home / "benches" / "copy.toml").write_bytes((home / "benches" / "ch-1.toml").read_bytes())
    (home / "benches" / "broken.toml").write_text("name = ")
    assert "Several bench files" in listed()["ch-1"]["problem"]
    assert "broken.toml" in listed()["broken"]["problem"]


def test_a_removed_channel_keeps_its_file_unless_it_has_a_queue(home):
    for _ in range(2):
        cellbench_json("channels", "--remove", *add_channels("sim", 1, "ch"))
    assert len(list((home / "benches" / "removed").iterdir())) == 2
    cellbench_json("queue", "add", "demo", "--bench", *add_channels("sim", 1, "ch"))
    assert "queued" in cellbench("channels", "--remove", "ch-1").err
    assert list(listed()) == ["ch-1"]


@pytest.mark.slow
def test_the_simulated_labs_cells_differ_and_only_the_weak_one_fails_its_inspection():
    names = cellbench_json("channels", "--simulated-lab")["added"]
    by_capacity = sorted(names, key=lambda name: load_bench(name).simulation.capacity_Ah)
    assert len({load_bench(name).simulation.capacity_Ah for name in names}) == 8
    for name in by_capacity[:2]:
        run_flat_out(protocol="inspection", bench=name)
    assert [listed()[name]["last_verdict"] for name in by_capacity[:3]] == ["fail", "pass", None]


def test_serials_are_read_as_typed_scanned_or_pasted():
    text = "\ufeffA 1\r\n\r\n B,2 \tC-[098-100]x\r007\n"
    assert serials_in(text) == ["A 1", "B,2", "C-098x", "C-099x", "C-100x", "007"]
