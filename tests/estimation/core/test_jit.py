import ast
import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest

from cellbench import estimation

HEADER = "from cellbench.estimation.core.jit import kernel\n"
CALLER = "from callee import gain\n@kernel\ndef twice(x):\n    return 2 * gain(x)\n"
REPORT = "from caller import twice; print(twice(1.0), sum(twice.stats.cache_hits.values()))"


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_cache_entry_that_holds_another_entrys_code_is_compiled_again(tmp_path):
    (tmp_path / "callee.py").write_text(HEADER + "@kernel\ndef gain(x):\n    return 3 * x\n")
    command = [sys.executable, "-B", "-c", "from callee import gain; print(gain(0.5), gain(2))"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["1.5", "6"]
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["1.5", "6"]


def first_less_second(folder, declaration):
    """Runs one cached kernel on a pair whose class is declared in another file."""
    (folder / "callee.py").write_text(HEADER + "@kernel\ndef less(p):\n    return p.a - p.b\n")
    imports = "from typing import *\nfrom cellbench.estimation.core.records import Record\n"
    (folder / "pair.py").write_text(imports + declaration)
    script = "import callee, pair; print(callee.less(pair.PAIR))"
    return float(subprocess.check_output([sys.executable, "-B", "-c", script], cwd=folder))


@pytest.mark.slow
@pytest.mark.parametrize("base", ["NamedTuple", "Record"])
def test_a_cached_kernel_is_compiled_again_when_fields_change_places(tmp_path, base):
    for fields in ("a: float; b: float", "b: float; a: float"):
        declaration = f"class Pair({base}): {fields}\nPAIR = Pair(a=5.0, b=3.0)"
        assert first_less_second(tmp_path, declaration) == 2


@pytest.mark.slow
def test_a_cached_kernel_is_compiled_again_when_a_class_that_it_took_is_gone(tmp_path):
    for name in ("Old", "New"):
        declaration = f"class {name}(NamedTuple): a: float; b: float\nPAIR = {name}(5.0, 3.0)"
        assert first_less_second(tmp_path, declaration) == 2


def test_no_kernel_takes_more_than_eight_arguments():
    counts = {}
    for module in pkgutil.walk_packages(estimation.__path__, "cellbench.estimation."):
        for node in ast.walk(ast.parse(inspect.getsource(import_module(module.name)))):
            if any("kernel" in ast.unparse(d) for d in getattr(node, "decorator_list", ())):
                counts[f"{module.name}.{node.name}"] = len(node.args.args)
    assert counts["cellbench.estimation.filters.kernels.update_scalar"] == 6
    assert {name: count for name, count in counts.items() if count > 8} == {}


@pytest.mark.slow
def test_a_cached_kernel_runs_without_the_compiler_and_can_still_be_called_by_a_new_one(tmp_path):
    def printed(script):
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path).split()

    gain = "import numpy as np\n@kernel\ndef gain(x):\n    return np.full(3, x).sum()\n"
    (tmp_path / "callee.py").write_text(HEADER + gain)
    (tmp_path / "caller.py").write_text(HEADER + CALLER)
    call = "import callee, sys; print(callee.gain(1.0), 'numba.np.arraymath' in sys.modules)"
    assert printed(call) == [b"3.0", b"True"]
    assert printed(f"{call}; {REPORT}") == [b"3.0", b"False", b"6.0", b"0"]


@pytest.mark.slow
def test_a_cached_kernel_finds_what_only_the_compiler_provides(tmp_path):
    (tmp_path / "callee.py").write_text(HEADER + "@kernel\ndef mixed():\n    return hash('a' * 9)")
    command = [sys.executable, "-B", "-c", "import callee; print(callee.mixed() == hash('a' * 9))"]
    for _ in ("compiled", "loaded"):
        assert subprocess.check_output(command, cwd=tmp_path).split() == [b"True"]
