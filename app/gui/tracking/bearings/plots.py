"""A plot for errors that fall by orders of magnitude."""

import numpy as np

from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.plot import Plot, Style
from cellbench.estimation.core.arrays import Floats


class LogPlot(Plot):
    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__(x_label, y_label)
        self.item.getAxis("left").setLogMode(True)

    def curve(
        self, name: str, x: Floats, y: Floats, colour: theme.Colour, style: Style = "solid"
    ) -> None:
        self.line(name, x, np.log10(np.where(y > 0, y, np.nan)), colour, style)
