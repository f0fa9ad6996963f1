"""The channels, with their live readings and their calibration."""

from collections.abc import Callable

from cellbench.app.gui.bench.calibration_dialog import CalibrationDialog
from cellbench.app.gui.bench.manual_run import ManualRun
from cellbench.app.gui.bench.part_list import PartList
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.table import Column
from cellbench.app.reports.wording import number
from cellbench.app.services.bench_draft import Place, Values
from cellbench.app.services.emulation import emulated_name
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress
from cellbench.instruments.config.sensors import Channel
from cellbench.instruments.config.spec import SIMULATED_DRIVER
from cellbench.instruments.discovery import identifying as probing


class ChannelList(PartList):
    def __init__(self, context: Context, run: ManualRun, reach: Callable[[str], Values]) -> None:
        """`reach` gives the table by which an instrument, or its emulator, is reached."""
        self._context, self._run, self._reach = context, run, reach
        columns = [
            Column("Measures", lambda place: place[1], stretch=True),
            Column("Input", lambda p: f"{self._channel(p).instrument} {self._channel(p).input}"),
            self.column("Sensor", "sensor", "linear"),
            Column("Gain", lambda place: self._channel(place).gain, number, numeric=True),
            Column("Offset", lambda place: self._channel(place).offset, number, numeric=True),
            Column("Reading", self._reading, lambda value: number(value, 4), numeric=True),
        ]
        advice = (
            "Add a channel for each input of a meter or DAQ card.\n"
            "Without any, the supply's and the load's own readings are used."
        )
        super().__init__("channels", columns, advice)
        self.calibrate = button("Calibrate…", self._calibrate, tip="Tare it, or set its gain too")
        self.buttons.addWidget(self.calibrate)
        run.changed.connect(self._show_readings)

    def offer_buttons(self) -> None:
        super().offer_buttons()
        self.calibrate.setEnabled(self.chosen is not None)

    def _channel(self, place: Place) -> Channel:
        return Channel.model_construct(**self.draft.get(place))

    def _reading(self, place: Place | None) -> float | None:
        spec, names = self._run.spec, (self.draft.name, emulated_name(self.draft.name))
        if not place or not self.draft.get(place) or spec is None or spec.name not in names:
            return None
        return self._run.reading(str(place[1]), self._channel(place))

    def _show_readings(self) -> None:
        if self.isVisible():
            self.table.set_rows(self.places())
            self.offer_buttons()

    def _calibrate(self) -> None:
        draft, place = self.draft, self.chosen
        if place is None:
            return

        def keep(channel: Channel) -> None:
            if table := draft.get(place):
                draft.put(place, table | {"gain": channel.gain, "offset": channel.offset})
                self.edited.emit()

        channel = self._channel(place)
        CalibrationDialog(
            self,
            self._context.jobs,
            str(place[1]),
            channel,
            lambda: self._reader(place, channel),
            keep,
        ).show()

    def _reader(self, place: Place, channel: Channel) -> Callable[[Progress], float]:
        """A connected bench's instruments are its engine's, so the reading comes from there."""
        if self._reading(place) is not None:
            return lambda progress: self._run.next_reading(str(place[1]), channel, progress)
        if not self.draft.get(place):
            raise InputError("This channel is no longer on the bench.")
        if self.draft.get(("instruments", channel.instrument)).get("driver") == SIMULATED_DRIVER:
            raise InputError("Connect first: a simulated instrument exists only then.")
        table, descriptions = self._reach(channel.instrument), self.draft.get(("drivers",))
        return lambda progress: (
            probing.read_channel(channel, table, descriptions, progress=progress).value
        )
