"""Real file systems for tests, in a mount namespace that ends with the process."""

import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

_UNSHARED = ("unshare", "--user", "--map-root-user", "--mount")


def run_with_mount(mount, folder, code):
    """What the Python `code` prints, run with `mount` (its arguments) made on `folder`."""
    script = f'mount {mount} "$0" || exit 77; exec "$@"'
    if not shutil.which("unshare") or subprocess.run([*_UNSHARED, "true"]).returncode:
        pytest.skip("this system gives a process no mounts of its own")
    command = [*_UNSHARED, "sh", "-c", script, str(folder), sys.executable, "-c", code]
    root = Path(__file__).parents[2]
    done = subprocess.run(command, capture_output=True, text=True, cwd=root, timeout=300)
    if done.returncode == 77:
        pytest.skip(done.stderr)
    assert done.returncode == 0, done.stderr
    return done.stdout


def fill(folder):
    """Takes all the room that is left, and returns the file that holds it."""
    filler = Path(folder) / "filler"
    with suppress(OSError), filler.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(2**16))
    return filler
