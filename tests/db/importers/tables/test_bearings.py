import numpy as np
import pytest

from cellbench.app.api.bearings import load_scenario, read_bearings
from cellbench.estimation.core.errors import InputError

HEADER = "Time / s,Sensor X / m,Sensor Y / m,Bearing / deg\n"
QUARTER = np.pi / 2


def read(tmp_path, text, scenario=None):
    (tmp_path / "bearings.csv").write_text(text, encoding="utf-8")
    return read_bearings(tmp_path / "bearings.csv", scenario)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "0,0,5,45\n0,1500,5,-45\n2,0,5,90\n",
        HEADER + "2,0,5,90\n0,0,5,45\n0,0,5,45\n0,1500,5,315\n2,1500,5,\n",
        "t,name,x,y,azimuth\n0,west,0,5,45\n0,east,1500,5,-45\n2,west,0,5,90\n",
        "Run 7\n\ntime_ms;East (km);North (km);Bearing (°)\n"
        "0;0;0,005;45\n0;1,5;0,005;-45\n2000;0;0,005;90\n",
        "time,x,y,bearing\nms,km,m,deg\n0,0,5,45\n0,1.5,5,-45\n2000,0,5,90\n",
        "time,x,y,bearing\n(s),(km),(m),(deg)\n0,0,5,45\n0,1.5,5,-45\n2,0,5,90\n",
        HEADER + "s,m,m,-\n0,0,5,45\n0,1500,5,-45\n2,0,5,90\n",
        f"t,theta_2_rad,theta_1_rad,x1,y1,x2,y2\n0,{-QUARTER / 2},{QUARTER / 2},0,5,1500,5\n"
        f"2,,{QUARTER},,,,\n",
    ],
)
def test_each_spelling_gives_the_same_bearings(tmp_path, text):
    bearings = read(tmp_path, text)
    assert bearings.time_s.tolist() == [0, 2]
    assert bearings.sensors_m.tolist() == [[0, 5], [1500, 5]]
    expected = np.radians([[45, -45], [90, np.nan]])
    np.testing.assert_allclose(np.exp(1j * bearings.angles_rad), np.exp(1j * expected))


def test_numbered_bearings_take_the_scenarios_sensors_but_never_a_fixed_layout(tmp_path):
    text = "Time / s,Bearing 1 / deg,Bearing 2 / deg\n0,45,-45\n1,46,-44\n"
    listed = load_scenario().varied(sensors_m=[(9, 0), (1, 2)])
    assert read(tmp_path, text, listed).sensors_m.tolist() == [[9, 0], [1, 2]]
    with pytest.raises(InputError, match="not their places"):
        read(tmp_path, text, load_scenario().varied(sensor_count=2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,0,0,45\n0,9,0,north\n", "line 3, column 4: 'north' is not a number"),
        (HEADER + "0,0,0,45\n,9,0,10\n", "line 3: the time is missing"),
        (HEADER + "0,0,0,45\n1,,0,10\n", "line 3: the sensor's place is missing"),
        (HEADER + "0,0,0,45\n1,9,0,-999\n", "line 3: the bearing is more than a full turn"),
        (HEADER + "0,0,0,45\n0,0,0,46\n0,9,0,1\n", "line 2: another row has a different"),
        (HEADER + "0,0,0,45\n1,0,0,46\n", "unobservable"),
        (HEADER + "0,0,0,\n1,9,0,\n", "has no bearings"),
        (HEADER + "".join(f"{k},{k},0,45\n" for k in range(70)), "must stand still"),
        (HEADER + "s,km,m,deg\n0,0,0,45\n0,9,0,10\n", "another unit"),
        ("t,x,y,bearing\n0,0,0,0.5\n0,9,0,-0.5\n", "degrees or in radians"),
        ("t,x,y,bearing / gon\n0,0,0,50\n0,9,0,-50\n", "no column for the bearing"),
        ("t,x,sensor x,y,bearing\n0,0,0,0,50\n0,9,9,0,-50\n", "could be the x"),
        ("t,bearing1,bearing2,x1,y1,x2,y2\n0,45,9,0,0,9,0\n1,45,9,0,0,8,0\n", "line 3: sensor 2"),
        ("0,0,0,45\n0,9,0,-45\n", "Name the columns"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"bearings\.csv: .*{message}"):
        read(tmp_path, text)
