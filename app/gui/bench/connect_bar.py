"""Connecting to the bench in the editor, or to emulators of its instruments."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from cellbench.app.engine.request import cell_on_bench
from cellbench.app.gui.bench.manual_run import ManualRun
from cellbench.app.gui.shell.limits_dialog import LimitsDialog
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.layout import named, row
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.services.emulation import Emulation
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.spec import BenchSpec


class ConnectBar(QWidget):
    emulation_changed = Signal()

    def __init__(self, context: Context, run: ManualRun) -> None:
        super().__init__()
        self._context, self._run = context, run
        self.spec: BenchSpec | None = None
        self.emulation: Emulation | None = None
        self.connected_from: BenchSpec | None = None
        self._is_busy = False
        self.cell = FilePicker("cells", context, "The bench's own")
        self.emulate = button(
            "Emulate",
            self._toggle_emulation,
            tip="Plays every instrument of this bench, wired to a simulated cell. No hardware "
            "is touched, and the Protocol tab offers the emulated bench too.",
        )
        self.link = button("Connect", self._toggle_connection, "primary")
        self.link.setMinimumWidth(110)
        self.setLayout(row(*named(("Cell model", self.cell)), None, self.emulate, self.link))
        run.changed.connect(self._refresh)

    def set_spec(self, spec: BenchSpec | None) -> None:
        """None while the bench in the editor is incomplete."""
        self.spec = spec
        self._refresh()

    def end_emulation_now(self) -> None:
        if self.emulation is not None:
            self.emulation.close()

    def _refresh(self) -> None:
        self.link.setText("Disconnect" if self._run.is_active else "Connect")
        self.link.setEnabled(self._run.is_active or not (self._is_busy or self.spec is None))
        self.cell.setEnabled(not self._run.is_active)
        can_emulate = self.spec is not None and not (self.spec.simulated or self._run.is_active)
        self.emulate.setText("Stop emulating" if self.emulation else "Emulate")
        self.emulate.setEnabled(not self._is_busy and (can_emulate or self.emulation is not None))

    def _set_busy(self, is_busy: bool = False) -> None:
        self._is_busy = is_busy
        self._refresh()

    def _toggle_emulation(self) -> None:
        emulation, spec, jobs = self.emulation, self.spec, self._context.jobs
        if emulation is None and spec is not None:
            self._set_busy(True)
            # Quiet, so that it cannot be cancelled and leave emulators that nobody holds.
            title = "Starting the emulators"
            jobs.start(
                title, lambda _: Emulation(spec), self._adopt, on_end=self._set_busy, quiet=True
            )
        elif emulation is not None and emulation.runs():
            text = "The run on the emulated bench stops with it."
            dialogs.confirm(self, "Stop emulating?", text, "Stop", self._stop_emulating)
        else:
            self._stop_emulating()

    def _stop_emulating(self) -> None:
        if (emulation := self.emulation) is not None:
            self._set_busy(True)
            self._adopt(None)
            self._context.jobs.start(
                "Stopping the emulators", lambda _: emulation.close(), on_end=self._set_busy
            )

    def _adopt(self, emulation: Emulation | None) -> None:
        self.emulation = emulation
        self._context.emulated_benches.clear()
        if emulation is not None:
            self._context.emulated_benches[emulation.spec.name] = str(emulation.path)
            self._context.say(
                f"Connect to {emulation.spec.name}, or choose it on the Protocol tab."
            )
        self._context.files_changed.emit()
        self.emulation_changed.emit()

    def _toggle_connection(self) -> None:
        if self._run.is_active:
            self._run.send("Disconnecting", lambda client: client.stop())
            return
        source, emulation, cell = self.spec, self.emulation, self.cell.value()
        if source is None:
            return
        spec = emulation.spec if emulation else source

        def prepare() -> Cell:
            if emulation is not None:
                emulation.require_same(source)
            if not (cell or spec.cell):
                raise InputError("Choose a cell model first: its limits guard the outputs.")
            return cell_on_bench(spec, cell)

        def start() -> None:
            self._set_busy(True)
            self.connected_from = source
            self._run.start(spec, cell, self._set_busy)

        def ask(model: Cell) -> None:
            if spec.in_process:
                start()
            else:
                LimitsDialog(self, model, start).show()

        self._context.jobs.start("Connecting", lambda _: prepare(), ask, key=self)
