import numpy as np
import pytest

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.cps.scenario import load_scenario, parse_scenario, save_scenario

PLANT = {
    "interval_s": "0.1",
    "inputs": '["Force"]',
    "outputs": '["Position"]',
    "A": "[[0.9, 0.1], [0, 0.8]]",
    "B": "[[0], [1]]",
    "C": "[[1, 0]]",
    "Q": "0.01",
    "R": "0.1",
}


def scenario_text(rest="", **changes):
    lines = [f"{key} = {value}" for key, value in (PLANT | changes).items() if value]
    return "\n".join(["version = 1", "[plant]", *lines, rest])


def test_the_motor_is_held_between_samples_as_in_the_thesis():
    model = load_scenario("dc-motor").model
    np.testing.assert_allclose(model.A, [[0.606513, 0.037288], [-0.000746, 0.904818]], atol=1e-6)
    np.testing.assert_allclose(model.B.ravel(), [0.002059, 0.095162], atol=1e-6)


@pytest.mark.parametrize("name", ["dc-motor", "reactor", "first-order", "constant-velocity"])
def test_a_saved_scenario_reads_back_the_same(name, tmp_path):
    scenario = load_scenario(name)
    save_scenario(scenario, scenario.model, tmp_path / "copy.toml")
    copy = load_scenario(tmp_path / "copy.toml")
    for matrix in "ABCDQR":
        np.testing.assert_array_equal(getattr(copy.model, matrix), getattr(scenario.model, matrix))
    np.testing.assert_array_equal(copy.feedback, scenario.feedback)
    assert (copy.file.intrusion, copy.file.bank) == (scenario.file.intrusion, scenario.file.bank)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": "[[1, 0, 0], [0, 1, 0]]"}, "A is 2 × 3, but must be 2 × 2"),
        ({"A": "[[1, 0], [0]]"}, "A must be rows of numbers"),
        ({"A": "[[nan, 0], [0, 0.5]]"}, "A holds a value that is NaN"),
        ({"A": "[]"}, "A is 1 × 0"),
        ({"A": "{x = 1}"}, "A must be rows of numbers"),
        ({"A": str(np.eye(31).tolist())}, "31 states, and the limit is 30"),
        ({"B": "[[0], [1], [2]]"}, "B is 3 × 1, but must be 2 × 1"),
        ({"B": None}, "B has 0 columns, but 'inputs' names 1"),
        ({"C": "[[1, 0, 0]]"}, "C is 1 × 3, but must be 1 × 2"),
        ({"K": "[[1]]"}, "K is 1 × 1, but must be 1 × 2"),
        ({"Q": "[[1, 0.5], [0.2, 1]]"}, "Q is not symmetric: row 1, column 2"),
        ({"Q": "-1"}, "Q is not positive"),
        ({"R": "0"}, "every output needs some noise"),
        ({"R": None}, "plant.R: is missing"),
        ({"C": "[[0, 1]]"}, "unobservable: no output shows state 1"),
        ({"A": "[[1.2, 0.1], [0, 0.8]]"}, "unstable: A has a pole of magnitude 1.2"),
        ({"K": "[[0, 1]]"}, "Check the sign of K"),
        ({"outputs": '["force"]'}, "a name of its own"),
        ({"intervall_s": "1"}, "Did you mean 'interval_s'"),
        ({"rest": '[bank]\nsensor = "Positon"'}, "Did you mean 'Position'"),
        ({"rest": "[simulation]\nreference = [1, 2]"}, "2 values for 1 inputs"),
        ({"rest": '[[intrusion]]\ntarget = "sensor"\nsize = 1\nstart_step = 5000'}, "lies past"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=r"^plant\.toml: ") as caught:
        parse_scenario(scenario_text(**changes), "plant.toml")
    assert message in str(caught.value)


def test_an_unstable_plant_is_accepted_once_a_controller_holds_it():
    text = scenario_text(A="[[1.2, 0.1], [0, 0.8]]", K="[[-5, -1]]")
    assert parse_scenario(text).model.A[0, 0] == 1.2
