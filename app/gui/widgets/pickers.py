"""Choosing a cell, bench or protocol, and the monitor's settings."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QMenu, QPushButton

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice, number_field, typed
from cellbench.app.gui.widgets.labels import set_tip
from cellbench.estimation.core.locations import Kind, named_files, suffix
from cellbench.estimation.monitor.settings import MonitorSettings
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, ESTIMATOR_NAMES

_BROWSE = "Another file…"
_LONGEST_CAPTION = 24


class FilePicker(Choice):
    """The bundled and the user's files of a kind, by name, or any file by its path."""

    changed = Signal()

    def __init__(
        self, kind: Kind, context: Context, none_text: str | None = None, emulated: bool = True
    ) -> None:
        """With `emulated`, the benches include those that the window emulates."""
        super().__init__()
        self._kind, self._none_text = kind, none_text
        self._passing = context.emulated_benches if kind == "benches" and emulated else {}
        self._paths: list[str] = []
        self._chosen: str | None = None
        self._list_files()
        self._chosen = super().value()
        self.currentIndexChanged.connect(self._picked)
        context.files_changed.connect(self._reload)

    def value(self) -> str | None:
        """A name or a path, or None for `none_text`."""
        return self._chosen

    def choose(self, value: object) -> None:
        if isinstance(value, str) and value not in self._values and Path(value).is_file():
            self._paths.append(value)
            self._list_files()
        super().choose(value)

    def showPopup(self) -> None:
        self._list_files()
        super().showPopup()

    def _reload(self) -> None:
        self._list_files()
        self.changed.emit()

    def _list_files(self) -> None:
        options: dict[str, str | None] = {self._none_text: None} if self._none_text else {}
        options |= {name: name for name in sorted(named_files(self._kind), key=str.casefold)}
        options |= self._passing
        for path in self._paths:
            options[path if Path(path).name in options else Path(path).name] = path
        self.set_options(options | {_BROWSE: _BROWSE})
        self._chosen = super().value() if self.currentText() != _BROWSE else None

    def _picked(self) -> None:
        if self.currentText() != _BROWSE:
            self._chosen = super().value()
            self.changed.emit()
            return
        with QSignalBlocker(self):
            super().choose(self._chosen)
        filters = [f"{self._kind.capitalize()} (*{suffix(self._kind)})", "All files (*)"]
        dialogs.open_file(self, "Open", lambda path: self.choose(str(path)), filters)


class EstimatorPicker(QPushButton):
    """Any number of estimators. The first one ticked is the main one."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("menu", True)
        self.setProperty("role", "choice")
        self.setAutoDefault(False)
        self.setMenu(QMenu(self))
        self.options = {name: self.menu().addAction(name) for name in ESTIMATOR_NAMES}
        for name, option in self.options.items():
            option.setCheckable(True)
            option.triggered.connect(lambda ticked, name=name: self._toggle(name, ticked))
        self.choose([])

    def choose(self, names: list[str]) -> None:
        self.names = [name for name in names if name in self.options] or [DEFAULT_ESTIMATOR]
        for name, option in self.options.items():
            option.setChecked(name in self.names)
        listed = ", ".join(self.names)
        brief = f"{self.names[0]} and {len(self.names) - 1} more"
        self.setText(listed if len(listed) <= _LONGEST_CAPTION else brief)
        set_tip(self, f"{listed}\nTick several to run them side by side.")

    def _toggle(self, name: str, ticked: bool) -> None:
        self.choose([*self.names, name] if ticked else [n for n in self.names if n != name])


class MonitorFields:
    """The estimators and the starting guess, for a form to place."""

    def __init__(self) -> None:
        self.estimators = EstimatorPicker()
        self.guess = number_field(-1, -1, 100, "%", decimals=0, step=1)
        self.guess.setSpecialValueText("From the voltage")
        set_tip(self.guess, "Type a guess at the starting SOC, or −1 to read it from the voltage.")

    def choose(self, settings: MonitorSettings) -> None:
        self.estimators.choose(list(settings.estimators))
        per_cent = -1 if settings.soc0 is None else 100 * settings.soc0
        # A guess from the command line need not be a whole per cent.
        self.guess.setDecimals(len(f"{per_cent:.8f}".rstrip("0").partition(".")[2]))
        self.guess.setValue(per_cent)

    def settings(self) -> MonitorSettings:
        soc0 = round(typed(self.guess) / 100, 10)
        return MonitorSettings(tuple(self.estimators.names), soc0 if soc0 >= 0 else None)
