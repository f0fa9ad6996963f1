"""Set Cellbench up in `.venv` beside this file, then run it. It needs only Python 3.11 or later.

python3 start.py               open the demo
python3 start.py test [ARGS]   run the tests
python3 start.py setup EXTRA   only install, with extras such as test, lint or benchmarks
python3 start.py COMMAND ...   any `cellbench` command
"""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
QT_PACKAGES = ROOT / "resources" / "debian-packages.txt"


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is how an older Python finds out)
        sys.exit(f"Cellbench needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    command, *rest = words or ["demo"]
    install_system_packages(QT_PACKAGES.read_text().split())
    install_project({"test": ["test"], "setup": rest}.get(command, []))
    if command == "setup":
        return 0
    if command == "test":
        # One more than the cores, since many tests wait for an emulator in real time.
        workers = ["-n", str(min((os.cpu_count() or 1) + 1, 4)), "--dist", "loadfile"]
        return run([PYTHON, "-m", "pytest", *workers, *rest], folder=ROOT)
    return run([PYTHON, "-m", "cellbench.app", command, *rest])


def run(command: list[str | Path], folder: Path | None = None) -> int:
    with subprocess.Popen(command, cwd=folder) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue  # the child got it too, and needs time to switch its outputs off


def install_system_packages(packages: list[str]) -> None:
    """On Debian and its relatives, install what is missing, or else say how."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        return
    # Later releases rename some libraries, and list the old name under Provides.
    query = ["dpkg-query", "-W", "-f", "${db:Status-Abbrev} ${Package} ${Provides}\\n"]
    lines = subprocess.run(query, capture_output=True, text=True, check=False).stdout.splitlines()
    present = {
        word
        for line in lines
        if line[:2] in ("ii", "hi")
        for word in line.replace(",", " ").split()
    }
    if not (missing := [package for package in packages if package not in present]):
        return
    say(f"Installing system packages: {' '.join(missing)}")
    if not apt_install(missing):
        say(f"They could not be installed. Run:\n\n    sudo apt-get install {' '.join(missing)}\n")


def apt_install(packages: list[str]) -> bool:
    as_root = []
    if os.geteuid() != 0:
        if not shutil.which("sudo"):
            return False
        as_root = ["sudo"] if sys.stdin.isatty() else ["sudo", "--non-interactive"]
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    # One unreachable source fails the update, and the install may well succeed without it.
    subprocess.call([*apt, "update"], stdout=sys.stderr)
    install = [*apt, "install", "--yes", "--no-install-recommends", *packages]
    return subprocess.call(install, stdout=sys.stderr) == 0


def install_project(extras: list[str]) -> None:
    """Install unless this `pyproject.toml` has been installed here, with these extras."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    record = VENV / "cellbench-installed.txt"
    installed = set(record.read_text().split()) if record.exists() else set()
    if digest not in installed:
        installed = set()
    if installed >= {digest, *extras}:
        return
    say(f"Installing Cellbench into {VENV}. The first time, this takes a minute or two.")
    make_environment()
    target = f".[{','.join(extras)}]" if extras else "."
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", target]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr) != 0:
        sys.exit("Cellbench could not be installed: see pip's message above.")
    say("Compiling the estimators.")
    # If this fails, they are compiled on first use instead.
    subprocess.call([PYTHON, "-m", "cellbench.estimation.monitor.precompile"], stdout=sys.stderr)
    record.write_text("\n".join({digest, *installed, *extras}))


def make_environment() -> None:
    if PYTHON.exists() and subprocess.call([PYTHON, "-c", "import pip"]) == 0:
        return
    try:
        import ensurepip  # noqa: F401
    except ImportError:  # Debian ships it apart from Python
        install_system_packages([f"python3.{sys.version_info.minor}-venv"])
    if subprocess.call([sys.executable, "-m", "venv", VENV], stdout=sys.stderr) != 0:
        sys.exit(f"The environment {VENV} could not be made: see the message above.")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
