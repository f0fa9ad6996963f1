"""Choosing a fault for a simulated run, or for a copy of a session."""

import math

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice, number_field
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.reports.wording import words
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.faults.injection import FAULT_TYPES, Fault
from cellbench.estimation.switched_banks.labels import bank_count

_LARGEST_SIZE, _LONGEST_S = 10_000.0, 1e8


class InjectDialog(Dialog):
    """A real run and a stored session are never changed: their fault goes into a copy."""

    def __init__(self, parent: QWidget, context: Context) -> None:
        feed = context.feed
        channel = context.runs.channel_of(feed.run)
        self._run = feed.run if channel and channel.is_active and channel.status.simulated else None
        title = "the simulation" if self._run else f"a copy of session {feed.number}"
        super().__init__(parent, f"Inject a fault into {title}")
        self._context, self._store, self._session = context, feed.store, feed.number
        self._knows_cell = feed.cell is not None

        self.fault = Choice({words(name): name for name in FAULT_TYPES})
        self.fault.choose("voltage_offset")
        self.meaning = Label(wrap=True)
        self.amount = number_field(0, -_LARGEST_SIZE, _LARGEST_SIZE, decimals=4, step=0.01)
        first_s, last_s = feed.span_s
        start_s = (first_s + last_s) / 2 if feed.cursor_s is None else feed.cursor_s
        self.start = number_field(start_s, math.floor(first_s), last_s, "s", decimals=0, step=60)
        self.lasts = number_field(0, 0, _LONGEST_S, "s", decimals=0, step=30)
        self.lasts.setSpecialValueText("To the end")
        taps = filter(None, map(columns.cell_number, feed.labels))
        banks = {f"Bank {n + 1}": n + 1 for n in range(bank_count(feed.labels))}
        self.place = Choice({"The whole battery": None} | {f"Cell {n}": n for n in taps} | banks)
        self.cell = FilePicker("cells", context, "As before" if self._knows_cell else "Choose one")

        fields: list[tuple[str, QWidget]] = [("Fault", self.fault), ("Size", self.amount)]
        fields += [] if self._run else [("From", self.start)]
        fields += [("For", self.lasts)]
        fields += [("In", self.place)] if self.place.count() > 1 else []
        fields += [] if self._run else [("Cell model", self.cell)]
        self.lay_out(form(*fields), self.meaning, answers={"Cancel": None, "Inject": self._inject})
        self.fault.currentIndexChanged.connect(self._show_type)
        for signal in (self.amount.valueChanged, self.place.currentIndexChanged, self.cell.changed):
            signal.connect(self._check)
        self._show_type()

    def _chosen(self) -> Fault:
        name = self.fault.value()
        size = self.amount.value() if FAULT_TYPES[name].unit else None
        start_s = 0.0 if self._run else self.start.value()
        return Fault(name, size, start_s, self.lasts.value() or math.inf, self.place.value())

    def _show_type(self) -> None:
        kind = FAULT_TYPES[self.fault.value()]
        self.amount.setEnabled(kind.unit is not None)
        self.amount.setSuffix(f" {kind.unit or ''}")
        self.amount.setValue(kind.default_size)
        self._check()

    def _check(self) -> None:
        try:
            kind = self._chosen().type
        except InputError as error:
            self.meaning.say(str(error), "critical")
            self.buttons["Inject"].setEnabled(False)
            return
        self.meaning.say(f"{kind.meaning}. Expect the alarm '{words(kind.alarm)}'.", "muted")
        self.buttons["Inject"].setEnabled(bool(self._run or self._knows_cell or self.cell.value()))

    def _inject(self) -> None:
        context, run, store, session = self._context, self._run, self._store, self._session
        fault, cell = self._chosen(), self.cell.value()
        if run is not None:
            context.jobs.start(
                "Injecting the fault",
                lambda _: run.inject(str(fault)),
                lambda _: context.say(f"Injected {fault}"),
            )
            return

        def copy(progress: Progress) -> int:
            from cellbench.app.services.faulty_copy import store_faulty_copy

            assert store is not None and session is not None
            return store_faulty_copy(store, session, [fault], cell, progress)

        def show(number: int) -> None:
            assert store is not None
            context.sessions_changed.emit()
            context.feed.show(store, number)

        context.jobs.start("Injecting the fault into a copy", copy, show)
