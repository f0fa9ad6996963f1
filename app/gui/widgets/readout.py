"""A figure to be read from across the room."""

from PySide6.QtCore import Qt

from cellbench.app.gui.models.wording import MISSING, number
from cellbench.app.gui.theme import Tone
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import Card, row


class Readout(Card):
    """A caption, a value with its unit, and a line of detail."""

    def __init__(self, caption: str, unit: str = "", decimals: int = 2, large: bool = True) -> None:
        super().__init__()
        self._decimals = decimals
        self.value = Label(MISSING, "display" if large else "figure")
        self.value.setAccessibleName(caption)
        self.detail = ElidedLabel("", "caption", "muted")
        unit_label = Label(unit, "figure" if large else "body", "muted")
        unit_label.setAlignment(Qt.AlignmentFlag.AlignBottom)
        unit_label.setContentsMargins(0, 0, 0, 4 if large else 1)
        self.body.setSpacing(0)
        self.body.addWidget(ElidedLabel(caption, tone="muted"))
        self.body.addLayout(row(self.value, unit_label, None, gap=6))
        self.body.addWidget(self.detail)

    def set(self, value: float | str | None, detail: str = "", tone: Tone = "plain") -> None:
        """None and NaN show as a dash. The tone marks the detail, which should say why."""
        self.value.setText(value if isinstance(value, str) else number(value, self._decimals))
        self.value.set_tone(tone)
        self.detail.say(detail, "muted" if tone == "plain" else tone)
