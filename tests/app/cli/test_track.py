import numpy as np
import pytest

from cellbench.db.importers.tables.mot import read_detections, read_labels
from tests.support.cli import cellbench, cellbench_json
from tests.support.mot import write_sequence

ROWS = "1,-1,10.5,20,30,60,0.9,-1,-1,-1\n2,-1,12.5,20,30,60,0.8,-1,-1,-1\n"


@pytest.mark.slow
def test_a_file_is_tracked_and_scored(tmp_path):
    detections, out = write_sequence(tmp_path / "square", frame_count=500), tmp_path / "result.txt"
    labels = tmp_path / "square/gt/gt.txt"
    found = cellbench_json("track", detections, "--out", out, "--labels", labels)
    assert found["frames"] == 500 and found["frames_per_s"] > 0 and not found["simulated"]
    assert np.loadtxt(out, delimiter=",").shape[1] == 10
    assert read_labels(out).identity_count == found["tracks"]
    example = cellbench_json("track")
    assert example["simulated"] and found["misses"] == example["misses"]
    assert cellbench_json("track", "--tracker", "SORT")["mota"] < example["mota"]


@pytest.mark.slow
def test_a_folder_gives_a_result_for_each_sequence_and_an_ablation(tmp_path):
    for seed, name in enumerate("ab"):
        write_sequence(tmp_path / "set" / name, seed)
    assert cellbench_json("track", tmp_path / "set", "--out", tmp_path / "out")["frames"] == 900
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == ["a.txt", "b.txt"]
    words = "track", tmp_path / "set/a", "--tracker", "sort"
    last = cellbench_json(*words, "--ablation")["trials"][7]
    assert (
        last["hota"]
        == cellbench_json(*words, "--model", "damped", "--filter", "steady-state")["hota"]
    )


@pytest.mark.parametrize("text", ["", "\n", "frame,id,left,top,width,height,score\n"])
def test_an_empty_file_gives_an_empty_result(text, tmp_path):
    (path := tmp_path / "det.txt").write_text(text)
    found = cellbench_json("track", path, "--out", tmp_path / "out.txt")
    assert (found["frames"], found["warnings"]) == (0, ["There are no detections."])
    assert (tmp_path / "out.txt").read_text() == ""


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + ROWS.replace("\n", "\r\n\r\n"),
        ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", " "),
        "frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n" + ROWS,
        "".join(reversed(ROWS.splitlines(keepends=True))),
        ROWS.replace(",-1,-1,-1", ""),
        "Score,Note,H,W,X (px),Y (px),Frame\n0.9,ok,60,30,10.5,20,1\n0.8,,60,30,12.5,20,2\n",
    ],
)
def test_other_spellings_give_the_same_boxes(text, tmp_path):
    (path := tmp_path / "det.txt").write_bytes(text.encode())
    boxes = read_detections(path)
    assert boxes.rectangles.tolist() == [[10.5, 20, 30, 60], [12.5, 20, 30, 60]]
    assert boxes.scores.tolist() == [0.9, 0.8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "3,-1,abc,20,30,60,0.8,-1,-1,-1\n", "line 3, column 3"),
        (ROWS + "3,-1,14,20\n", "line 3"),
        (ROWS + "3,-1,14,20,-30,60,0.8,-1,-1,-1\n", "line 3: the box has a negative width"),
        (ROWS + "0,-1,14,20,30,60,0.8,-1,-1,-1\n", "line 3: the frame is 0"),
        (ROWS + "1e12,-1,14,20,30,60,0.8,-1,-1,-1\n", "from 1 to 2,000,000"),
        ("1,2,3,4\n2,2,3,4\n", "only 4 columns"),
        ("frame,id,x1,y1,x2,y2,score,a,b,c\n" + ROWS, "no column headed 'width'"),
        ("frame,id,x,y,w,h,p,a,b,c\n" + ROWS, "no column headed 'score'"),
        ("Nothing was detected\n", "no rows of numbers"),
    ],
)
def test_a_malformed_file_is_named_and_the_old_result_kept(text, message, tmp_path):
    (path := tmp_path / "det.txt").write_text(text)
    (out := tmp_path / "out.txt").write_text("earlier")
    finished = cellbench("track", path, "--out", out)
    assert finished.status == 2 and message in finished.err and "det.txt" in finished.err
    assert out.read_text() == "earlier"


def test_inputs_are_not_overwritten_or_mistaken_for_one_another(tmp_path):
    (path := tmp_path / "det.txt").write_text(ROWS)
    assert "overwrite" in cellbench("track", path, "--out", path).err
    assert "line 1: the identity is -1" in cellbench("track", path, "--labels", path).err
    assert "with labels" in cellbench("track", path, "--ablation").err
    assert "has no det/det.txt" in cellbench("track", tmp_path).err
