"""The bench in the editor, beside the bench that is connected."""

from contextlib import suppress
from pathlib import Path

from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.bench.channel_list import ChannelList
from cellbench.app.gui.bench.connect_bar import ConnectBar
from cellbench.app.gui.bench.control_panel import ControlPanel
from cellbench.app.gui.bench.instrument_list import InstrumentList
from cellbench.app.gui.bench.manual_run import ManualRun
from cellbench.app.gui.bench.part_list import PartList, RelayList, WiringList
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, page, panel, row, split, switched
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.services.bench_draft import Draft, Values
from cellbench.app.services.files import name_or_path, own_folder
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.file import save_bench
from cellbench.instruments.config.spec import BenchSpec

_FIRST_BENCH = "sim"


class BenchTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.draft, self._saved = Draft(), Draft()
        self.spec: BenchSpec | None = None
        self._problem = ""
        self._source: str | None = None
        self.run = ManualRun(context, self)
        self._build()
        for each in self._lists.values():
            each.edited.connect(self._check)
        self.instruments.traffic.connect(self.control.traffic.show_lines)
        self.picker.changed.connect(self._open_picked)
        self.run.changed.connect(self._show_verdict)
        self.bar.emulation_changed.connect(self._show_verdict)
        self.bar.emulation_changed.connect(self.instruments.forget_tests)
        QShortcut(QKeySequence.StandardKey.Save, self, self.save_as.click)
        self._restore()

    def _build(self) -> None:
        self.picker = FilePicker("benches", self._context, "New bench", emulated=False)
        self.picker.setAccessibleName("Bench file")
        self.save_as = button("Save as…", self._choose_destination)
        self.edited, self.verdict = Label(tone="muted"), Label(wrap=True)
        self.description = Label(tone="muted", wrap=True)
        self.bar = ConnectBar(self._context, self.run)
        self.control = ControlPanel(self._context, self.run)
        self.instruments = InstrumentList(self._context, self._reach)
        self.channels, self.relays, self.wiring = (
            ChannelList(self._context, self.run, self._reach),
            RelayList(),
            WiringList(),
        )
        self._lists: dict[str, PartList] = {
            "Instruments": self.instruments,
            "Wiring": self.wiring,
            "Channels": self.channels,
            "Relays": self.relays,
        }
        self.views, stack = switched(self._lists)
        new = button("New", lambda: self._open(None))
        editor = Card(self.description, row(self.views, None), (stack, 1), self.verdict)
        left = panel(row(self.picker, new, self.save_as, self.edited, None), (editor, 1))
        right = panel(self.bar, (self.control, 1))
        page(self, split((left, 1), (right, 1), name="editor"))

    @property
    def is_edited(self) -> bool:
        return self.draft.tables != self._saved.tables

    def save(self, path: Path) -> None:
        """The bench takes the file's name, under which its runs are shown."""
        named = Draft(self.draft.copy().tables | {"name": path.stem[:80]})
        try:
            save_bench(named.spec(), path)
        except InputError as error:
            dialogs.tell(self, "The bench was not saved", str(error))
            return
        self._context.files_changed.emit()
        self._load(name_or_path("benches", path))
        self._context.say(f"Saved {path.name}.")

    def closeEvent(self, event: QCloseEvent) -> None:
        self.bar.end_emulation_now()

    def _reach(self, instrument: str) -> Values:
        """While emulating, nothing may fall through to a real address."""
        if (emulation := self.bar.emulation) is None:
            return self.draft.get(("instruments", instrument))
        emulation.require_same(self.spec)
        return emulation.spec.instruments[instrument].model_dump(exclude_defaults=True)

    def _choose_destination(self) -> None:
        name = own_folder("benches") / f"{self.draft.name.replace('/', '-')}.toml"
        dialogs.save_file(self, "Save the bench", name, self.save, ["Benches (*.toml)"])

    def _restore(self) -> None:
        settings = self._context.settings
        unsaved = settings.get("bench/draft", "")
        try:
            if source := settings.get("bench/file", _FIRST_BENCH):
                self._saved, self._source = Draft.load(source), source
        except InputError as error:
            self._context.say(str(error))
        self.draft = self._saved.copy()
        with suppress(ValueError):
            self.draft = Draft.from_json(unsaved)
        self._check()

    def _open_picked(self) -> None:
        if (picked := self.picker.value()) != self._source:
            self.picker.choose(self._source)
            self._open(picked)

    def _open(self, source: str | None) -> None:
        dialogs.unless_edited(self, self.is_edited, "The bench", lambda: self._load(source))

    def _load(self, source: str | None) -> None:
        try:
            self._saved = Draft.load(source) if source else Draft()
        except InputError as error:
            dialogs.tell(self, "The bench cannot be opened", str(error))
            return
        self._source, self.draft = source, self._saved.copy()
        self._check()

    def _check(self) -> None:
        try:
            self.spec, self._problem = self.draft.spec(), ""
        except InputError as error:
            self.spec, self._problem = None, str(error)
        self.picker.choose(self._source)
        for each in self._lists.values():
            each.show_draft(self.draft)
        self.bar.set_spec(self.spec)
        self.description.setText(self.draft.tables.get("description", ""))
        self.description.setVisible(bool(self.description.text()))
        self.save_as.setEnabled(self.spec is not None)
        self.edited.setText("Edited" if self.is_edited else "")
        self._show_verdict()
        self._context.settings.set("bench/file", self._source or "")
        self._context.settings.set("bench/draft", self.draft.to_json() if self.is_edited else "")

    def _show_verdict(self) -> None:
        self.verdict.say(*self._verdict())

    def _verdict(self) -> tuple[str, Tone]:
        if self.spec is None:
            return self._problem, "warning"
        if self.run.is_active and self.bar.connected_from not in (None, self.spec):
            return "The connected bench is still as it was. Connect anew to use this one.", "notice"
        if emulation := self.bar.emulation:
            return f"Emulating {emulation.source.name}: no hardware is touched.", "notice"
        if self.spec.in_process:
            return (
                "Simulated. To try real drivers without hardware, pick rigol-pair and Emulate.",
                "good",
            )
        return "Its parts fit together. Connect, or emulate it to try it without hardware.", "good"
