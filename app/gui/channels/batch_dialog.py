"""Starting one test on several channels: the protocol, the lot and the serials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget
from shiboken6 import isValid

from cellbench.app.engine.request import RunRequest
from cellbench.app.gui.channels.tiles import Tile
from cellbench.app.gui.protocol.parameter_form import ParameterForm
from cellbench.app.gui.protocol.setup import LotFields, speed_choice
from cellbench.app.gui.shell.limits_dialog import LimitsDialog
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.reactions import chosen_reactions
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, form, row
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import counted, duration
from cellbench.app.services import queues
from cellbench.app.services.names import serials_in
from cellbench.app.services.protocol_check import Plan, plan_on_benches
from cellbench.app.services.protocol_text import parameters_in
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.text import read_text

_TYPING_PAUSE_MS = 400
_AT_ONCE = "At once"
_QUEUE, _START = "Add to the queues", "Start"


@dataclass(frozen=True)
class _Pair:
    channel: str
    serial: str
    when: str


class BatchDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        context: Context,
        tiles: Sequence[Tile],
        on_queued: Callable[[dict[int, queues.ChannelQueue]], object],
    ) -> None:
        """`on_queued` is given the tests to start, which may be none."""
        self._tiles = {each.lab.bench: each for each in tiles}
        where = tiles[0].name if len(self._tiles) == 1 else counted(len(self._tiles), "channel")
        super().__init__(parent, f"Start a test on {where}")
        self._context, self._on_queued = context, on_queued
        self._text, self._path = "", locate("protocols", "inspection")
        self._plans: dict[str, Plan] = {}
        self._serials_problem = ""
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._build()
        self._typing.timeout.connect(self._check)
        self.protocol.changed.connect(self._open_protocol)
        self.cell.changed.connect(self._invalidate)
        self.parameters.changed.connect(self._invalidate)
        self.serials.textChanged.connect(self._pair)
        self.finished.connect(lambda: context.jobs.cancel(self))
        self._pair()
        self._open_protocol()
        self.serials.setFocus()

    def _build(self) -> None:
        context, settings = self._context, self._context.settings
        self.protocol = FilePicker("protocols", context)
        for name in ("inspection", settings.get("channels/protocol", "")):
            self.protocol.choose(name)
        self.cell = FilePicker("cells", context, "Each bench's own")
        self.filing = LotFields(context)
        self.name = QLineEdit(placeholderText="The protocol's", maxLength=200)
        self.speed = speed_choice(settings.get("channels/speed", "600×"))
        self.parameters = ParameterForm(after=self.speed)
        self.serials = QPlainTextEdit(
            placeholderText="Type, paste or scan the serials, one a line. A-[001-008] is eight.",
            tabChangesFocus=False,
        )
        self.serials.setAccessibleName("Serials")
        self.serials.setFixedHeight(110)
        self.pairs = Table(
            [
                Column("Channel", lambda pair: pair.channel),
                Column("Cell", lambda pair: pair.serial or None),
                Column("Starts", lambda pair: pair.when, stretch=True),
            ]
        )
        self.verdict = Label(wrap=True)
        fields = form(
            ("Protocol", self.protocol),
            ("Cell model", self.cell),
            ("Lot", self.filing.lot),
            ("Operator", self.filing.operator),
            ("Session name", self.name),
            ("Simulation", self.speed),
        )
        fields.setRowVisible(self.speed, any(each.is_simulated for each in self._tiles.values()))
        left = column(fields, self.parameters, None)
        right = column(Label("Serials", "heading"), self.serials, (self.pairs, 1))
        answers = dict.fromkeys(("Cancel", _QUEUE, _START))
        self.lay_out((row((left, 6), (right, 5), gap=20), 1), self.verdict, answers=answers)
        for text, starts in ((_QUEUE, False), (_START, True)):
            self.buttons[text].clicked.disconnect()
            self.buttons[text].clicked.connect(partial(self._confirm, starts))
        # A scanner ends each serial with Enter, wherever the focus is.
        for each in self.buttons.values():
            each.setAutoDefault(False)
            each.setDefault(False)
        self.resize(1020, 560)

    def _open_protocol(self) -> None:
        self._text = ""
        try:
            self._path = locate("protocols", self.protocol.value() or "")
            self._text = read_text(self._path)
        finally:
            self.parameters.start_afresh(parameters_in(self._text, self._path.parent), {})
            self._invalidate()

    def _invalidate(self) -> None:
        self._plans = {}
        self._context.jobs.cancel(self)
        self._typing.start()
        self._sum_up()

    def _check(self) -> None:
        work = partial(plan_on_benches, self._text, self._path.parent, list(self._tiles))
        cell, values = self.cell.value(), self.parameters.values()
        self._context.jobs.start(
            "Dry run",
            lambda progress: work(cell, progress, values),
            self._take,
            key=self,
            quiet=True,
        )

    def _take(self, plans: dict[str, Plan]) -> None:
        self._plans = plans
        self._sum_up()

    def _batch(self) -> list[RunRequest]:
        test = RunRequest(
            protocol=str(self._path),
            protocol_text=self._text,
            parameters=self.parameters.values(),
            cell=self.cell.value(),
            db=self._context.db,
            name=self.name.text().strip(),
            lot=self.filing.lot.text().strip(),
            operator=self.filing.operator.text().strip(),
            reactions=chosen_reactions(self._context.settings),
        )
        return queues.batch_of(test, list(self._tiles), serials_in(self.serials.toPlainText()))

    def _pair(self) -> None:
        try:
            batch, self._serials_problem = self._batch(), ""
        except InputError as error:
            batch, self._serials_problem = [], str(error)
        ahead = {bench: tile.lab.queue.waiting_count for bench, tile in self._tiles.items()}
        pairs = []
        for request in batch:
            tile, count = self._tiles[request.bench], ahead[request.bench]
            now = "After the present test" if tile.is_busy else _AT_ONCE
            when = f"After {counted(count + tile.is_busy, 'other test')}" if count else now
            pairs.append(_Pair(tile.name, request.cell_label, when))
            ahead[request.bench] += 1
        unused = list(self._tiles.values())[len(batch) :] if batch else []
        self.pairs.set_rows([*pairs, *(_Pair(each.name, "", "Not used") for each in unused)])
        self._sum_up()

    def _sum_up(self) -> None:
        plans = self._plans
        refused = [bench for bench, plan in plans.items() if not plan.can_start]
        can_start = bool(plans) and not (refused or self._serials_problem)
        for text in (_QUEUE, _START):
            self.buttons[text].setEnabled(can_start)
        if self._serials_problem or not plans:
            problem = self._serials_problem
            self.verdict.say(problem or "Checking…", "critical" if problem else "muted")
            return
        doubted = [bench for bench, plan in plans.items() if plan.remarks]
        plan = plans[bench := [*refused, *doubted, *plans][0]]
        remarks = self.parameters.show_plan(plan, self._text)
        said = " ".join(f"Line {r.line}: {r.text}" if r.line else r.text for r in remarks[:3])
        if refused or plan.dry_run is None:
            self.verdict.say(f"Cannot start on {self._tiles[bench].name}. {said}", "critical")
        else:
            takes = f"Each test takes about {duration(plan.dry_run.duration_s)}. {said}"
            self.verdict.say(takes.strip(), "warning" if remarks else "good")

    def _confirm(self, starts: bool) -> None:
        """The limits of each kind of cell that instruments will drive, one after another."""
        batch, speed = [], self.speed.value()
        cells: list[Cell] = []
        for request in self._batch():
            plan = self._plans[request.bench]
            batch.append(
                replace(request, limits_confirmed=plan.wired, speed=None if plan.wired else speed)
            )
            if plan.wired and plan.cell and not any(plan.cell is each for each in cells):
                cells.append(plan.cell)

        def ask_next() -> None:
            if cells:
                LimitsDialog(self, cells.pop(0), ask_next).show()
            else:
                self._queue(batch, starts)

        ask_next()

    def _queue(self, batch: list[RunRequest], starts: bool) -> None:
        """The dialog stays open until they are queued, so that a refusal loses no serial."""

        def close(added: dict[int, queues.ChannelQueue]) -> None:
            on_queued({number: each for number, each in added.items() if each.channel in free})
            if isValid(self):
                self.accept()

        def show(problem: str) -> None:
            if isValid(self):
                self.setEnabled(True)
                self.verdict.say(problem, "critical")

        # A channel that was shown as busy still has its old cell, even if it has finished since.
        free = {each.channel for each in self.pairs.rows if starts and each.when == _AT_ONCE}
        on_queued, settings = self._on_queued, self._context.settings
        settings.set("channels/protocol", self.protocol.value() or "")
        settings.set("channels/speed", self.speed.currentText())
        self.filing.remember()
        self.setEnabled(False)
        work = partial(queues.queue_tests, batch)
        self._context.jobs.start("Queueing", work, close, on_problem=show, quiet=True)
