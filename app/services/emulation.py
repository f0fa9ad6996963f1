"""A bench's instruments played by emulators, wired to a simulated cell."""

import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from cellbench.app.engine.processes.client import RunClient, active_runs
from cellbench.app.services.runs import stop_and_wait
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.file import load_bench, save_bench
from cellbench.instruments.config.spec import BenchSpec


class Emulation:
    """Making and closing it both take a moment, so leave them to a job."""

    def __init__(self, source: BenchSpec) -> None:
        from cellbench.instruments.emulators.lab import emulate

        self.source = source
        with ExitStack() as stack:
            self.lab = stack.enter_context(emulate(source))
            # Its own name keeps its runs apart from those on the real bench.
            self.spec = self.lab.spec.model_copy(update={"name": emulated_name(source.name)})
            self.path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "bench.toml"
            save_bench(self.spec, self.path)
            self._stack = stack.pop_all()

    def require_same(self, spec: BenchSpec | None) -> None:
        if spec != self.source:
            raise InputError(
                f"The emulators play {self.source.name} as it was when they started. "
                "Stop emulating, and start again to emulate this bench."
            )

    def runs(self) -> list[RunClient]:
        return [run for run in active_runs() if run.status().channel == self.spec.name]

    def close(self) -> None:
        """Stops the runs on it first, while their instruments still answer."""
        with self._stack:
            stop_and_wait(self.runs())


def emulated_name(name: str) -> str:
    return f"{name:.68} (emulated)"


def require_replaceable(path: Path) -> None:
    """Only the file of an earlier emulation is overwritten, never a real bench's."""
    if not path.is_file() or path.stat().st_size == 0:
        return
    with suppress(InputError):
        if load_bench(path).emulated:
            return
    raise InputError(f"{path}: exists and is not an emulated bench. Choose another --out.")
