import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import RESOURCES
from cellbench.instruments.config.addresses import canonical, visa_resource
from cellbench.instruments.config.file import bench_to_toml, load_bench, parse_bench

TUNGA = (RESOURCES / "benches" / "tunga.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "path", sorted((RESOURCES / "benches").glob("*.toml")), ids=lambda p: p.stem
)
def test_bundled_benches_load_and_survive_saving(path):
    spec = load_bench(path.stem)
    assert spec.name == path.stem
    assert parse_bench(bench_to_toml(spec), "saved") == spec


def test_ratings_are_known_without_hardware():
    ratings = load_bench("rigol-pair").ratings
    assert ratings.load[:2] == (150, 60)
    assert load_bench("tunga").ratings.supply.current_A == 30


@pytest.mark.parametrize(
    ("right", "wrong", "key", "advice"),
    [
        ('"kepco-el"', '"kepko-el"', "instruments.load.driver", "'kepco-el'"),
        ('address = "COM7"', 'adress = "COM7"', "instruments.load.adress", "'address'"),
        ('"COM7"', '"ASRL5::INSTR"', "instruments.load.address", "'supply' is at this address"),
        ('"kepco-el", address = "COM7"', '"sim"', "instruments.load.driver", "cannot be mixed"),
        (
            "series = 3",
            "series = 3\nemulated = true",
            "instruments.supply.address",
            "no emulator's",
        ),
        ("series = 3", "serie = 3", "serie", "'series'"),
        ("series = 3", "series = 0", "series", "greater than or equal to 1"),
        ('instrument = "load"', 'instrument = "lod"', "load.instrument", "'load'"),
        ('instrument = "load"', 'instrument = "daq"', "load.instrument", "cannot serve as load"),
        ('["supply2"]', '["supply"]', "supply.in_series_with", "twice"),
        ('"ai0"', '"ai9"', "channels.voltage.input", "there is no 'ai9'"),
        ('"ai1"', '"ai0"', "instruments.daq", "input ai0 is used twice"),
        ('"port1/line0"', '"port0/line0"', "instruments.daq", "used twice"),
        ("voltage = {", "votlage = {", "channels.votlage", "'voltage'"),
        ("gain = 2,", "gain = nan,", "channels.voltage.gain", "finite"),
        ("gain = 2,", 'gain = "two",', "channels.voltage.gain", "number"),
        ('"shunt"', '"shnt"', "channels.current.sensor", "'shunt'"),
        (" cold_junction_C = 25,", "", "channels.temperature.cold_junction_C", "no cold junction"),
        ("active_low", "activelow", "relays.contactor.activelow", "'active_low'"),
        ("version = 1", "version = 2", "version", "newer Cellbench"),
    ],
)
def test_a_mistake_names_file_key_and_advice(right, wrong, key, advice):
    assert right in TUNGA
    with pytest.raises(InputError) as caught:
        parse_bench(TUNGA.replace(right, wrong, 1), "my bench.toml")
    assert str(caught.value).startswith(f"my bench.toml: {key}: ")
    assert advice in str(caught.value)


def test_two_channels_cannot_be_one_output():
    text = bench_to_toml(load_bench("rigol-pair"))
    with pytest.raises(InputError, match=r"supply\.output: 'supply' has 3"):
        parse_bench(text.replace('instrument = "supply"', 'instrument = "supply"\noutput = 4'), "b")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "bench.toml"
    path.write_bytes(f"# 25 °C\n{TUNGA}".replace("\n", "\r\n").encode(encoding))
    assert load_bench(path) == load_bench("tunga")


LINES = [number for number, line in enumerate(TUNGA.splitlines()) if " = " in line]
VALUES = ['""', '"x"', "-1", "1e400", "true", "[]", "[[1]]", "{}", "{ driver = 1 }", "2020-01-01"]


@given(st.sampled_from(LINES), st.sampled_from(VALUES))
def test_any_wrong_value_is_an_input_error_or_a_bench(number, value):
    lines = TUNGA.splitlines()
    lines[number] = f"{lines[number].partition(' = ')[0]} = {value}"
    try:
        spec = parse_bench("\n".join(lines), "bench.toml")
    except InputError as error:
        assert str(error).startswith("bench.toml: ")
    else:
        assert parse_bench(bench_to_toml(spec), "saved") == spec


@pytest.mark.parametrize(
    "address", ["COM12", "com12", "ASRL12", "ASRL12::INSTR", "ASRLCOM12::INSTR"]
)
def test_a_windows_port_is_opened_by_its_number_however_it_is_spelt(address):
    assert (visa_resource(address), canonical(address)) == ("ASRL12::INSTR", "COM12")
