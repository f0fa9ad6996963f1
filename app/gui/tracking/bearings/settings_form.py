"""The rest of the scenario's settings."""

from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QLayout, QWidget

from cellbench.app.gui.tracking.bearings.draft import Draft
from cellbench.app.gui.widgets.controls import number_field
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form, page, row
from cellbench.estimation.tracking.bearings.scenario import MAX_COORDINATE_M


class _Setting(NamedTuple):
    title: str
    unit: str
    decimals: int
    step: float
    pair: bool = False


_GROUPS = {
    "The filter and the simulation": {
        "noise_deg": _Setting("Bearing noise", "°", 4, 0.5),
        "process_noise_m2_s3": _Setting("Process noise", "m²/s³", 6, 0.001),
        "position_std_m": _Setting("Starting position error", "m", 1, 100),
        "velocity_std_m_s": _Setting("Starting velocity error", "m/s", 2, 1),
    },
    "The simulated object": {
        "start_m": _Setting("Start x, y", "m", 1, 100, pair=True),
        "velocity_m_s": _Setting("Velocity x, y", "m/s", 2, 1, pair=True),
        "duration_s": _Setting("Duration", "s", 1, 10),
        "rate_hz": _Setting("Bearings from each sensor", "Hz", 3, 5),
    },
    "Placement": {
        "area_x_m": _Setting("Area from x, to x", "m", 0, 100, pair=True),
        "area_y_m": _Setting("Area from y, to y", "m", 0, 100, pair=True),
        "coarse_s": _Setting("Coarse window", "s", 1, 5),
        "fine_s": _Setting("Fine window", "s", 1, 5),
        "windows_end_s": _Setting("Windows end at", "s", 1, 5),
        "uniform_accuracy_m": _Setting("Wanted: uniform", "m", 3, 0.05),
        "coarse_accuracy_m": _Setting("Wanted: coarse", "m", 3, 0.05),
        "fine_accuracy_m": _Setting("Wanted: fine", "m", 3, 0.05),
    },
}
_GUESS = _Setting("Guess x, y", "m", 1, 100, pair=True)


class SettingsForm(QWidget):
    """The fields take any number: the scenario refuses a bad one, and says why."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self.fields: dict[str, list[QDoubleSpinBox]] = {}
        self.seed = number_field(0, 0, 999_999, decimals=0)
        self.guessing = QCheckBox("Start measured bearings from a guess")
        rows = form()
        for heading, settings in _GROUPS.items():
            rows.addRow(Label(heading, "heading"))
            for key, setting in settings.items():
                rows.addRow(Label(setting.title, tone="muted"), self._fields(key, setting))
            if "noise_deg" in settings:
                rows.addRow(self.guessing)
                rows.addRow(Label(_GUESS.title, tone="muted"), self._fields("guess_m", _GUESS))
            elif "start_m" in settings:
                self.seed.setAccessibleName("Seed")
                rows.addRow(Label("Seed", tone="muted"), self.seed)
        page(self, rows, None)
        self.seed.valueChanged.connect(draft.use_seed)
        self.guessing.clicked.connect(
            lambda on: self._edited("guess_m", 0, None) if on else draft.vary(guess_m=None)
        )
        draft.changed.connect(self._refresh)
        draft.refused.connect(self._refresh)
        self._refresh()

    def _fields(self, key: str, setting: _Setting) -> QLayout:
        self.fields[key] = []
        for index in range(2 if setting.pair else 1):
            field = number_field(
                0, -MAX_COORDINATE_M, MAX_COORDINATE_M, setting.unit, setting.decimals, setting.step
            )
            field.setMinimumWidth(90)
            field.setAccessibleName(f"{setting.title} {index + 1 if setting.pair else ''}".strip())
            field.valueChanged.connect(partial(self._edited, key, index))
            self.fields[key].append(field)
        return row(*self.fields[key])

    def _edited(self, key: str, index: int, value: float | None) -> None:
        if len(self.fields[key]) == 1:
            self._draft.vary(**{key: value})
            return
        # The other half keeps the digits that its field does not show.
        pair = list(getattr(self._draft.scenario, key) or [f.value() for f in self.fields[key]])
        pair[index] = pair[index] if value is None else value
        self._draft.vary(**{key: pair})

    def _refresh(self) -> None:
        scenario = self._draft.scenario
        self.guessing.setChecked(scenario.guess_m is not None)
        for key, fields in self.fields.items():
            value = getattr(scenario, key)
            for index, field in enumerate(fields):
                field.setEnabled(value is not None)
                if value is not None:
                    with QSignalBlocker(field):
                        field.setValue(value[index] if len(fields) > 1 else value)
