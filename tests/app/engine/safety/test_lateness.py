import pytest

from cellbench.app.engine.safety.lateness import LateSamples, too_late


@pytest.mark.parametrize(
    ("late_s", "was_live", "trips"),
    [(4.9, True, False), (5.1, True, True), (59, False, False), (61, False, True)],
)
def test_the_bound_is_tighter_while_an_output_is_on(late_s, was_live, trips):
    assert bool(too_late(late_s, was_live)) == trips


def test_every_late_sample_is_counted_in_a_few_events():
    late = LateSamples()
    told = [late.add(3.0 if time_s == 30 else 0.8, time_s) for time_s in range(100)]
    assert [*filter(None, told), late.untold(), late.untold()] == [
        "A sample was 0.8 s late.",
        "60 samples were late, by up to 3.0 s.",
        "39 samples were late, by up to 0.8 s.",
        "",
    ]


def test_jitter_and_the_usual_time_for_a_setpoint_are_no_news():
    assert not LateSamples().add(0.3, 0.0)
    assert not LateSamples().add(1.0, 0.0, programming_s=1.4)
    assert LateSamples().add(3.0, 0.0, programming_s=4.0)
