"""The plant's bar, above a view for each thing that can be done with it."""

from PySide6.QtWidgets import QTabWidget, QWidget

from cellbench.app.gui.cps.detectors_view import DetectorsView
from cellbench.app.gui.cps.identify_view import IdentifyView
from cellbench.app.gui.cps.plant_bar import PlantBar
from cellbench.app.gui.cps.study_view import StudyView
from cellbench.app.gui.cps.watch_view import WatchView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.layout import page


class CpsTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.bar = PlantBar(context)
        self.watch = WatchView(context, self.bar)
        self.study = StudyView(context, self.bar)
        self.detectors = DetectorsView(context, self.bar)
        self.identify = IdentifyView(context, self.bar)
        self.views = QTabWidget()
        for title, view in (
            ("Watch", self.watch),
            ("Intrusion study", self.study),
            ("Detectors", self.detectors),
            ("Identify", self.identify),
        ):
            self.views.addTab(view, title)
            self.bar.changed.connect(view.forget)
        page(self, self.bar, (self.views, 1))
