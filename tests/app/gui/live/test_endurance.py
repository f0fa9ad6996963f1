import pytest

from tests.support.endurance import endure

# Jobs' threads and the store's connections come and go.
_COMING_AND_GOING = 6


@pytest.mark.slow
def test_hours_of_watched_cycling_with_faults_leak_nothing_and_leave_the_store_whole(window):
    result = endure(window, hours=8, stages=4)

    assert (result.status, result.intact) == ("completed", True)
    assert result.samples == result.samples_shown > 8 * 3600
    assert (result.caught, result.other_alarms) == (4, [])
    (_, early), (_, late) = result.usage[1], result.usage[-1]
    for role in early:
        assert late[role].threads <= early[role].threads + _COMING_AND_GOING, role
        assert late[role].handles <= early[role].handles + _COMING_AND_GOING, role
