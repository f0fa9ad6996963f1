import pytest

from cellbench.app import api
from cellbench.app.services.ageing_example import ageing_log
from tests.support.capacity import PANASONIC_AH, write_log
from tests.support.cli import cellbench, cellbench_json
from tests.support.cycling import TOY_CELL, fading_log, toy_log
from tests.support.shared import measured


def test_the_api_gives_the_commands_capacity_by_em(tmp_path):
    log = write_log(fading_log([2.0, 1.8]), tmp_path / "life.csv")
    api.save_cell(TOY_CELL, tmp_path / "toy.toml")
    commanded = cellbench_json("health", log, "--cell", tmp_path / "toy.toml")
    found = api.capacity_by_em(TOY_CELL, api.load_log(log))
    assert found.capacity_Ah == commanded["em_capacity_Ah"] == pytest.approx(1.8, rel=0.01)
    assert found.capacity_std_Ah == commanded["em_capacity_std_Ah"]


def test_a_log_without_a_discharge_has_no_capacity():
    with pytest.raises(api.InputError, match="needs a discharge"):
        api.capacity_by_em(TOY_CELL, toy_log([(1, 3600)]))


@pytest.mark.parametrize(
    ("true", "model", "reason"),
    [("sim", "su-lfp", "beyond its limits"), ("lfp-a123", "sim", "more than twice")],
)
def test_another_chemistrys_model_gives_no_figure(tmp_path, true, model, reason):
    """EM settles on both, a factor of three or more from the truth."""
    log = ageing_log(api.load_cell(true), cycles=20 if true == "sim" else 3)
    with pytest.raises(api.InputError, match=reason):
        api.capacity_by_em(api.load_cell(model), log)
    finished = cellbench("health", write_log(log, tmp_path / "log.csv"), "--cell", model)
    assert finished.status == 2 and reason in finished.err


def test_a_short_discharge_gives_no_figure():
    """On a short one, the errors of a fitted curve pass for capacity."""
    log, cell = measured("panasonic_18650pf/us06_25C"), api.load_cell("nca-18650pf")
    with pytest.raises(api.InputError, match="over half of the SOC's range"):
        api.capacity_by_em(cell, log[: len(log) * 15 // 100])
    assert api.capacity_by_em(cell, log).capacity_Ah == pytest.approx(PANASONIC_AH, rel=0.08)
