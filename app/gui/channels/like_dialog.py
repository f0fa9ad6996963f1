"""Making several channels that are like one bench."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QSpinBox, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form, scrolling
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.services.channels import MOST_CHANNELS, add_channels, connections_of
from cellbench.estimation.core.errors import CellbenchError

_ADVICE = (
    "Give each channel its own connections: a list with commas, or a range such as COM[3-10]. "
    "One value serves them all. Gains and offsets are copied, so calibrate each on the Bench tab."
)


class LikeDialog(Dialog):
    def __init__(
        self, parent: QWidget, context: Context, on_added: Callable[[list[str]], object]
    ) -> None:
        super().__init__(parent, "Add channels like a bench")
        self.bench = FilePicker("benches", context, emulated=False)
        self.count = QSpinBox(minimum=1, maximum=MOST_CHANNELS, value=8)
        self.name = QLineEdit("channel", maxLength=70)
        self.fields: dict[str, QLineEdit] = {}
        self.note = Label(wrap=True)
        self._area = scrolling(QWidget())
        self._added: list[str] = []
        self.lay_out(
            form(
                ("Like", self.bench),
                ("How many", self.count),
                ("Name, before its number", self.name),
            ),
            (self._area, 1),
            self.note,
            answers={"Cancel": None, "Add": lambda: on_added(self._added)},
        )
        self.resize(680, 400)
        for name in ("sim", context.settings.get("protocol/bench", "")):
            self.bench.choose(name)
        self.bench.changed.connect(self._show_connections)
        self._show_connections()

    def may_accept(self) -> bool:
        values = {key: field.text() for key, field in self.fields.items()}
        self.count.interpretText()
        try:
            self._added = add_channels(
                self.bench.value() or "", self.count.value(), self.name.text(), values
            )
        except CellbenchError as error:
            self.note.say(str(error), "critical")
            return False
        return True

    def _show_connections(self) -> None:
        try:
            found = connections_of(self.bench.value() or "")
            self.note.say(_ADVICE if found else "A simulated bench has no connections.", "muted")
        except CellbenchError as error:
            found = {}
            self.note.say(str(error), "critical")
        self.fields = {key: QLineEdit(value) for key, value in found.items()}
        sheet = QWidget()
        sheet.setLayout(form(*((_in_words(key), field) for key, field in self.fields.items())))
        self._area.setWidget(sheet)


def _in_words(key: str) -> str:
    """'instruments.supply.address' is 'Address of supply'."""
    owner, _, what = key.rpartition(".")
    return f"{what.capitalize()} of {owner.partition('.')[2] or owner}"
