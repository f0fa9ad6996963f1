"""The editor, its dry run, and the Start button."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.protocol.editor import ProtocolEditor
from cellbench.app.gui.protocol.expected_view import ExpectedView
from cellbench.app.gui.protocol.library_dialog import LibraryDialog
from cellbench.app.gui.protocol.parameter_form import ParameterForm
from cellbench.app.gui.protocol.running_line import RunningLine
from cellbench.app.gui.protocol.setup import RunSetup
from cellbench.app.gui.shell.limits_dialog import LimitsDialog
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import Card, page, panel, row, split
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.time_plots import TimePlots
from cellbench.app.reports.wording import counted, duration
from cellbench.app.services.expected import expectation_of
from cellbench.app.services.files import name_or_path, own_folder
from cellbench.app.services.library import Entry
from cellbench.app.services.protocol_check import Plan, plan_run
from cellbench.app.services.protocol_text import Declared, parameters_in
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import RESOURCES, locate
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.core.text import read_text, write_text

_FIRST_PROTOCOL = "capacity-test"
_TYPING_PAUSE_MS = 400


class ProtocolTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.plan: Plan | None = None
        self._source = ""
        self._path = Path()
        self._saved_text = ""
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._build()
        self._restore()
        self._typing.timeout.connect(self.check)
        self.editor.textChanged.connect(self._invalidate)
        self.setup.changed.connect(self._invalidate)
        self.parameters.changed.connect(self._invalidate)
        self.picker.changed.connect(self._open_picked)
        self.remarks.row_clicked.connect(self.editor.go_to)
        self.remarks.row_activated.connect(self.editor.go_to)
        RunningLine(context, self.editor)
        QShortcut(QKeySequence.StandardKey.Save, self, self.choose_destination)
        self._invalidate()
        self._typing.start(0)

    def _build(self) -> None:
        self.picker = FilePicker("protocols", self._context)
        self.picker.setAccessibleName("Protocol file")
        self.edited = Label(tone="muted")
        self.editor = ProtocolEditor()
        self.parameters = ParameterForm(after=self.editor)
        self.remarks = Table(
            [
                Column("Line", lambda remark: remark.line or None, numeric=True),
                Column("Problem", lambda r: r.text, stretch=True, tone=lambda r: r.tone, wrap=True),
            ]
        )
        self.remarks.setFixedHeight(150)
        self.remarks.hide()
        self.setup = RunSetup(self._context)
        self.start = button("Start", self._start, "primary")
        self.setup.right.addRow(self.start)
        self.verdict = ElidedLabel()
        self.preview = TimePlots(["Voltage / V", "Current / A", "SOC / %"])
        save = button("Save as…", self.choose_destination)
        heading = row(Label("Dry run on the cell's model", "heading"), None, self.verdict)
        library = button("Library…", self._show_library, tip="Ready tests, and what each is for")
        tools = row(library, self.picker, save, self.edited, None)
        left = panel(tools, (self.editor, 1), self.remarks, self.parameters)
        self.expected = ExpectedView()
        dry_run = Card(heading, (row((self.preview, 4), (self.expected, 5)), 1))
        right = panel(self.setup, (dry_run, 1))
        page(self, split((left, 4), (right, 5), name="editor"))

    @property
    def is_edited(self) -> bool:
        return self.editor.toPlainText() != self._saved_text

    def open_protocol(self, source: str | Path) -> None:
        self._unless_edited(partial(self._load, str(source)))

    def choose_destination(self) -> None:
        is_bundled = self._path.is_relative_to(RESOURCES)
        folder = own_folder("protocols") if is_bundled else self._path.parent
        suggestion = folder / (self._path.name or "protocol.txt")
        dialogs.save_file(self, "Save the protocol", suggestion, self.save, ["Protocols (*.txt)"])

    def save(self, path: Path) -> None:
        write_text(path, self.editor.toPlainText())
        self._context.files_changed.emit()
        self._adopt(name_or_path("protocols", path), path, self.editor.toPlainText())
        self._invalidate()
        self._context.say(f"Saved {path.name}.")

    def check(self) -> None:
        text, folder = self.editor.toPlainText(), self._path.parent
        bench, cell = self.setup.bench.value() or "", self.setup.cell.value()
        self.parameters.declare(self._declared())
        values = self.parameters.values()
        self._remember()
        self._context.jobs.start(
            "Dry run",
            lambda progress: plan_run(text, folder, bench, cell, progress, values),
            self._show_plan,
            on_end=self._note_cancel,
            key=self,
        )

    def closeEvent(self, event: QCloseEvent) -> None:
        self._remember()

    def _remember(self) -> None:
        self.setup.remember()
        settings = self._context.settings
        settings.set("protocol/file", self._source)
        settings.set("protocol/draft", self.editor.toPlainText() if self.is_edited else "")
        values = self.parameters.values()
        settings.set("protocol/parameters", [f"{name}={values[name]}" for name in values])

    def _restore(self) -> None:
        settings = self._context.settings
        draft, typed = settings.get("protocol/draft", ""), settings.get("protocol/parameters", [""])
        try:
            self._load(settings.get("protocol/file", _FIRST_PROTOCOL))
        except InputError:
            self._load(_FIRST_PROTOCOL)
            typed = typed if draft else []
        if draft:
            self.editor.setPlainText(draft)
        values = dict(str(each).partition("=")[::2] for each in typed)
        self.parameters.start_afresh(self._declared(), values)

    def _declared(self) -> list[Declared]:
        return parameters_in(self.editor.toPlainText(), self._path.parent)

    def _unless_edited(self, replace: Callable[[], object]) -> None:
        dialogs.unless_edited(self, self.is_edited, "The protocol in the editor", replace)

    def _show_library(self) -> None:
        LibraryDialog(self, self.setup, self._open_entry).show()

    def _open_entry(self, entry: Entry, wants_bench: bool) -> None:
        def load() -> None:
            # A file of the user's own may have taken its name.
            is_named = locate("protocols", entry.name) == entry.path
            self._load(entry.name if is_named else str(entry.path))
            if wants_bench:
                self.setup.use_simulated_bench(entry.bench)

        self._unless_edited(load)

    def _open_picked(self) -> None:
        picked = self.picker.value()
        if picked is not None and picked != self._source:
            self._show_source()
            self.open_protocol(picked)

    def _load(self, source: str) -> None:
        path = locate("protocols", source)
        self.editor.setPlainText(read_text(path))
        self._adopt(source, path, self.editor.toPlainText())
        self.parameters.start_afresh(self._declared(), {})
        self._invalidate()

    def _adopt(self, source: str, path: Path, text: str) -> None:
        self._source, self._path, self._saved_text = source, path, text
        self._show_source()

    def _show_source(self) -> None:
        self.picker.choose(self._source)

    def _invalidate(self) -> None:
        self.plan = None
        self._context.jobs.cancel(self)
        self.start.setEnabled(False)
        self.edited.setText("Edited" if self.is_edited else "")
        self.verdict.say("Checking…", "muted")
        self.expected.outdate()
        self._typing.start(_TYPING_PAUSE_MS)

    def _note_cancel(self) -> None:
        if not (self.plan or self._typing.isActive() or self._context.jobs.is_running(self)):
            self.verdict.say("Not checked: any change checks it again", "warning")

    def _show_plan(self, plan: Plan) -> None:
        self.plan = plan
        self.editor.show_remarks(plan.remarks)
        self.remarks.set_rows(self.parameters.show_plan(plan, self.editor.toPlainText()))
        self.remarks.setVisible(bool(self.remarks.rows))
        if plan.dry_run is not None and plan.can_start:
            self.expected.show_expectation(expectation_of(plan.dry_run))
        self.setup.speed.setEnabled(not plan.wired)
        self.start.setEnabled(plan.can_start)
        self.start.setText("Start…" if plan.wired else "Start")
        self.preview.clear()
        problems = counted(len(plan.remarks), "problem")
        if plan.dry_run is None or not plan.can_start:
            self.verdict.say(f"Cannot start: {problems}", "critical")
        elif plan.remarks:
            self.verdict.say(f"Takes {duration(plan.dry_run.duration_s)}; {problems}", "warning")
        else:
            self.verdict.say(f"Takes {duration(plan.dry_run.duration_s)}", "good")
        if plan.dry_run is not None:
            self._plot(plan.dry_run.preview)

    def _plot(self, rows: Samples) -> None:
        if not len(rows.time_s):
            return
        # The model crosses a rest in a few rows, and thinning would draw its end as a ramp.
        time_s = np.union1d(rows.time_s, np.linspace(rows.time_s[0], rows.time_s[-1], 4000))
        soc = 100 * rows.extras[columns.SOC]
        curves = {"voltage": rows.voltage_V, "current": rows.current_A, "soc": soc}
        for index, (colour, values) in enumerate(curves.items()):
            self.preview[index].line(
                "Model", time_s, np.interp(time_s, rows.time_s, values), colour
            )

    def _start(self) -> None:
        plan = self.plan
        if plan is None or plan.cell is None:
            return
        self._remember()
        text, values = self.editor.toPlainText(), self.parameters.values()
        request = self.setup.request(str(self._path), text, values, plan.wired)
        if plan.wired:
            LimitsDialog(self, plan.cell, lambda: self._context.start_run(request)).show()
        else:
            self._context.start_run(request)
