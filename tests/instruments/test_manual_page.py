"""The instruments page says what the drivers do."""

import re
from pathlib import Path

import pytest

from cellbench.instruments.config.catalogue import driver_names, find_model
from cellbench.instruments.config.file import parse_bench
from cellbench.instruments.drivers.traffic import TrafficLog
from tests.support.benches import bench_of, running

PAGE = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")
BENCH, DESCRIPTION = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


def test_every_driver_and_setting_is_listed():
    settings = {key for name in driver_names() for key in find_model(name).settings.model_fields}
    assert [word for word in (*driver_names(), *settings) if f"`{word}`" not in PAGE] == []


def test_the_example_bench_and_description_charge_a_cell(tmp_path):
    (path := tmp_path / "acme.toml").write_text(DESCRIPTION, encoding="utf-8")
    described = bench_of(
        instruments={"it": {"driver": str(path), "address": "COM9"}}, supply={"instrument": "it"}
    )
    for spec in (parse_bench(BENCH, "the manual"), described):
        with running(spec) as (lab, bench):
            bench.set_current(1.0, 4.2)
            assert bench.read().current_A == pytest.approx(1.0, abs=0.02)
            assert lab.truth().current_A == 1.0


def test_the_example_driver_reads(tmp_path):
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    (path := tmp_path / "temp").write_text("24500\n")
    driver = names["MODEL"].create("it", names["MODEL"].settings(address=str(path)), TrafficLog())
    assert str(path) in driver.open()
    assert driver.meter([]).read() == [24.5]
