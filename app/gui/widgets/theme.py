"""Colours, spacing and type, light and dark."""

from string import Template
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from cellbench.estimation.core.locations import RESOURCES

GAP = 8
MARGIN = 12
THEMES = ("system", "light", "dark")

Colour = str | int | QColor
"""A name from the table below, a place in the cycle of series colours, or a fixed colour."""
Tone = Literal["plain", "muted", "accent", "good", "notice", "warning", "critical"]

SYMBOLS: dict[str, str] = {"good": "✓", "notice": "●", "warning": "▲", "critical": "✖"}
"""Shown beside a tone's colour, which is never the only signal."""

_COLOURS = {
    "window": ("#f1f3f6", "#14171c"),
    "surface": ("#ffffff", "#1d2128"),
    "raised": ("#f6f7f9", "#272c35"),
    "border": ("#d5d9e0", "#373e4a"),
    "plain": ("#1b2230", "#e6e9ef"),
    "muted": ("#5b6577", "#9aa4b5"),
    "disabled": ("#a3abb8", "#5d6675"),
    "accent": ("#1f62d0", "#6aa5ff"),
    "selection": ("#dbe7fb", "#28405f"),
    "good": ("#17753f", "#55c987"),
    "notice": ("#1f62d0", "#6aa5ff"),
    "warning": ("#985a00", "#f2b33d"),
    "critical": ("#c22630", "#ff7b7b"),
    "voltage": ("#1f62d0", "#6aa5ff"),
    "current": ("#c25a08", "#ffa14f"),
    "temperature": ("#ad3585", "#ec87c9"),
    "soc": ("#0b7f66", "#3fd0ad"),
    "violet": ("#6b47c9", "#b39bff"),
    "olive": ("#7d7400", "#d3ca4a"),
    "cyan": ("#087a99", "#56cbe8"),
    "brown": ("#85543a", "#cfa088"),
}
_CYCLE = ("voltage", "current", "soc", "temperature", "violet", "olive", "cyan", "brown")
_TONES = ("muted", "accent", "good", "notice", "warning", "critical")
_dark = False


def colour(which: Colour, alpha: int | None = None) -> QColor:
    """The colour in the present theme. A widget that paints itself asks anew at each paint."""
    if isinstance(which, int):
        which = _CYCLE[which % len(_CYCLE)]
    result = QColor(_COLOURS[which][_dark] if isinstance(which, str) else which)
    if alpha is not None:
        result.setAlpha(alpha)
    return result


def apply_theme(name: str) -> None:
    """Restyles every widget; each gets a `StyleChange` event."""
    global _dark
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _dark = name == "dark" or (name == "system" and system_is_dark)
    sheet = _style_sheet()
    if sheet != application.styleSheet():
        if not application.styleSheet():
            application.setStyle("Fusion")
        application.setPalette(_palette())
        application.setStyleSheet(sheet)


def _palette() -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(colour("raised"), colour("window"))
    text_roles = (role.WindowText, role.Text, role.ButtonText, role.HighlightedText)
    for name, roles in {
        "plain": (*text_roles, role.ToolTipText),
        "surface": (role.Base, role.ToolTipBase),
        "raised": (role.AlternateBase,),
        "selection": (role.Highlight,),
        "accent": (role.Link, role.Accent),
        "muted": (role.PlaceholderText,),
    }.items():
        for each in roles:
            palette.setColor(each, colour(name))
    for each in text_roles:
        palette.setColor(QPalette.ColorGroup.Disabled, each, colour("disabled"))
    return palette


def _style_sheet() -> str:

    names = {name: colour(name).name() for name in _COLOURS}
    template = Template((RESOURCES / "window" / "style.qss").read_text(encoding="utf-8"))
    tones = "".join(f'QLabel[tone="{tone}"] {{ color: {names[tone]}; }}\n' for tone in _TONES)
    return template.substitute(names, icons=(RESOURCES / "window").as_posix()) + tones
