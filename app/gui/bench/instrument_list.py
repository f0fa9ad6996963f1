"""The instruments: testing their connections, and looking for more."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import Signal

from cellbench.app.gui.bench.part_list import PartList
from cellbench.app.gui.bench.scan_dialog import ScanDialog
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.table import Column
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.services.bench_draft import Place, Values
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.discovery import identifying as probing
from cellbench.instruments.discovery import scanning


class _Test(NamedTuple):
    verdict: str = "Not tested"
    tone: Tone = "muted"
    detail: str = ""
    table: Values | None = None
    """The settings that it was made with."""


class InstrumentList(PartList):
    traffic = Signal(list)
    """The lines of a connection test."""

    def __init__(self, context: Context, reach: Callable[[str], Values]) -> None:
        """`reach` gives the table by which an instrument, or its emulator, is reached."""
        self._context, self._reach = context, reach
        self._tests: dict[Place, _Test] = {}
        columns = [
            Column("Name", lambda place: place[1]),
            Column("Model", lambda place: self.draft.model_of(str(place[1])).title),
            self.column("Address", "address", stretch=True),
            Column(
                "Link", lambda p: self._test_of(p).verdict, tone=lambda p: self._test_of(p).tone
            ),
        ]
        super().__init__("instruments", columns, "Add your supply, your load and any meter.")
        self.test = button("Test", self._test, tip="Asks it who it is, and switches nothing")
        tip = "Lists serial ports, NI cards and VISA resources. VISA may search the network."
        self.scan = button("Scan…", self._scan, tip=tip)
        self.detail = Label(wrap=True)
        self.body.insertWidget(1, self.detail)
        self.buttons.addWidget(self.test)
        self.buttons.addWidget(self.scan)

    def offer_buttons(self) -> None:
        super().offer_buttons()
        test = self._test_of(self.chosen) if self.chosen else _Test()
        self.test.setEnabled(self.chosen is not None and test.tone != "notice")
        self.detail.say(test.detail, test.tone)
        self.detail.setVisible(bool(test.detail))

    def forget_tests(self) -> None:
        for place in self._tests:
            self._context.jobs.cancel((self, place))
        self._tests.clear()
        self.show_draft(self.draft)

    def _test_of(self, place: Place) -> _Test:
        test = self._tests.get(place, _Test())
        return test if test.table == self.draft.get(place) else _Test()

    def _test(self) -> None:
        if (place := self.chosen) is None:
            return
        name, edited, lines = str(place[1]), self.draft.get(place), list[str]()
        descriptions = self.draft.get(("drivers",))

        def show(verdict: str, tone: Tone, detail: str = "") -> None:
            self._tests[place] = _Test(verdict, tone, detail, edited)
            self.show_draft(self.draft)

        def fail(problem: str) -> None:
            show("Failed", "critical", problem)

        def end() -> None:
            if self._test_of(place).tone == "notice":
                show("Not tested", "muted")
            self.traffic.emit(lines)

        try:
            table = self._reach(name)
        except CellbenchError as error:
            fail(str(error))
            return
        verdict = "Answers" if table == edited else "Emulated"
        show("Testing…", "notice")
        self._context.jobs.start(
            f"Testing {name}",
            lambda _: probing.identify(name, table, descriptions, lines.append),
            lambda found: show(verdict, "good", _describe(found)),
            on_problem=fail,
            on_end=end,
            key=(self, place),
        )

    def _scan(self) -> None:
        self.scan.setEnabled(False)
        self._context.jobs.start(
            "Scanning for instruments",
            lambda _: scanning.scan(),
            lambda found: ScanDialog(self, found, self.add_part).show(),
            on_end=lambda: self.scan.setEnabled(True),
        )


def _describe(found: probing.Identified) -> str:
    outputs = [
        f"{role} {number}: {rating.voltage_V:g} V, {rating.current_A:g} A"
        for role, ratings in found.ratings.items()
        for number, rating in enumerate(ratings, start=1)
    ]
    return " · ".join([found.identity, *outputs])
