import subprocess
import sys

import pytest

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from cellbench.estimation.monitor import precompile
from tests.support.runs import run_flat_out

def kernels():
    found = [each for each in gc.get_objects() if type(each).__base__ is Dispatcher]
    return {(each.__name__, str(types)) for each in found for types in each.signatures}

precompile.rehearse()
before = kernels()
run_flat_out("Repeat 3 times\\nDischarge at 1C for 10 min\\nCharge at 1C for 10 min\\nEnd")
print(len(before) > 30, *(name for name, _ in kernels() - before))
"""


@pytest.mark.slow
def test_a_first_run_needs_no_kernel_that_the_install_has_left_out(pytestconfig):
    command = [sys.executable, "-c", SCRIPT]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath).split() == [b"True"]
