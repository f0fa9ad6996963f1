import subprocess
import sys

HEADER = "from cellbench.estimation.core.jit import kernel\n"
CALLER = "from callee import gain\n@kernel\ndef twice(x):\n    return 2 * gain(x)\n"
REPORT = "from caller import twice; print(twice(1.0), sum(twice.stats.cache_hits.values()))"


def test_a_cached_kernel_is_compiled_again_when_its_callee_in_another_file_changes(tmp_path):
    def result_and_cache_hits():
        command = [sys.executable, "-B", "-c", REPORT]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "caller.py").write_text(HEADER + CALLER)
    (tmp_path / "callee.py").write_text(HEADER + "@kernel\ndef gain(x):\n    return 3 * x\n")
    assert result_and_cache_hits() == ["6.0", "0"]
    assert result_and_cache_hits() == ["6.0", "1"]
    (tmp_path / "callee.py").write_text(HEADER + "@kernel\ndef gain(x):\n    return 5 * x\n")
    assert result_and_cache_hits() == ["10.0", "0"]


def test_a_cache_entry_that_holds_another_entrys_code_is_compiled_again(tmp_path):
    (tmp_path / "callee.py").write_text(HEADER + "@kernel\ndef gain(x):\n    return 3 * x\n")
    command = [sys.executable, "-B", "-c", "from callee import gain; print(gain(0.5), gain(2))"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["1.5", "6"]
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["1.5", "6"]
