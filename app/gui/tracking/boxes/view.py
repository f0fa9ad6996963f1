"""Choosing a video and a tracker, beside the result and its scores."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.boxes.playback import Playback
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice, button, number_field
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.exporting import export
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, set_tip
from cellbench.app.gui.widgets.layout import Card, form, panel, row, under_tabs
from cellbench.app.gui.widgets.readout import Readout
from cellbench.app.reports.wording import counted, words
from cellbench.app.services.box_tracking import Clip, Files, make_clip
from cellbench.db.exporters.mot import write_boxes
from cellbench.estimation.tracking.boxes.settings import FILTERS, MODELS, tracker_settings

_TEXT_FILTERS = ["MOTChallenge files (*.txt *.csv *.gz)", "All files (*)"]
_TRACKERS = {"ByteTrack plus": "bytetrack-plus", "ByteTrack": "bytetrack", "SORT": "sort"}
_SIDE_WIDTH = 290


class BoxesView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.clip: Clip | None = None
        self._files = Files()
        self.playback = Playback(context)
        self.origin = ElidedLabel()
        self.warning = Label(wrap=True)
        self._add_labels = button("Labels…", self._choose_labels, tip="A gt.txt to score against.")
        self._add_images = button("Images…", self._choose_images, tip="Pick any frame's image.")
        sources = row(
            button("Open detections…", self._choose_detections),
            self._add_labels,
            self._add_images,
            button("Example", self._show_example, "flat"),
            (self.origin, 1),
            button("Export…", self._choose_export),
        )
        body = row((self.playback, 1), self._build_side())
        empty = EmptyState(
            "Follow boxes through a video",
            "Open a detector's boxes in MOTChallenge's format. Labels and images that lie beside "
            "them are used too. Or watch a generated scene first.",
            {"Play the example": self._show_example, "Open detections…": self._choose_detections},
        )
        self.stack = EmptyOr(empty, panel(sources, self.warning, (body, 1)))
        under_tabs(self, (self.stack, 1))

    def _build_side(self) -> QWidget:
        usual = tracker_settings()
        self.tracker = Choice(_TRACKERS)
        self.model = Choice({words(name): name for name in MODELS})
        self.filter = Choice({words(name): name for name in FILTERS})
        self.model.choose(usual.model)
        self.high_score = number_field(usual.high_score, -1000, 1000, step=0.05)
        set_tip(self.filter, "The last three are reduced-order: they estimate only the velocity.")
        set_tip(self.high_score, "Detections from this score up are matched first.")
        self.tracker.currentIndexChanged.connect(self._tracker_changed)
        for signal in (self.model.activated, self.filter.activated, self.high_score.valueChanged):
            signal.connect(lambda: self._track(self._files))
        fields = form(
            ("Tracker", self.tracker),
            ("Velocity", self.model),
            ("Filter", self.filter),
            ("Strong from", self.high_score),
        )
        self.readouts = {name: Readout(name, "%", 1, False) for name in ("HOTA", "MOTA", "IDF1")}
        self.readouts["Tracks"] = Readout("Tracks", decimals=0, large=False)
        side = panel(Card(fields), *((each, 1) for each in self.readouts.values()))
        side.setFixedWidth(_SIDE_WIDTH)
        return side

    def _tracker_changed(self) -> None:
        self.model.choose(tracker_settings(self.tracker.value()).model)
        self._track(self._files)

    def _show_example(self) -> None:
        self._track(Files())

    def _choose_detections(self) -> None:
        dialogs.open_file(
            self, "Open detections", lambda path: self._track(Files(path)), _TEXT_FILTERS
        )

    def _choose_labels(self) -> None:
        dialogs.open_file(
            self,
            "Open labels",
            lambda path: self._track(replace(self._files, labels=path)),
            _TEXT_FILTERS,
        )

    def _choose_images(self) -> None:
        dialogs.open_file(
            self,
            "Pick any frame's image",
            lambda path: self._track(replace(self._files, images=path.parent)),
            ["Images (*.jpg *.jpeg *.png *.bmp)"],
        )

    def _track(self, files: Files) -> None:
        self._files, tracker = files, self.tracker.value()
        settings = tracker_settings(
            tracker,
            model=self.model.value(),
            filter=self.filter.value(),
            high_score=self.high_score.value(),
        )
        self._context.jobs.start(
            "Tracking",
            lambda progress: make_clip(files, tracker, settings, progress),
            self._show,
            on_end=self._return_to_shown,
            key=id(self),
        )

    def _return_to_shown(self) -> None:
        """After a failure or a cancel, the controls describe the result that is still there."""
        if self.clip is None or self._context.jobs.is_running(id(self)):
            return
        self._files, settings = self.clip.files, self.clip.settings
        with QSignalBlocker(self.tracker), QSignalBlocker(self.high_score):
            self.tracker.choose(self.clip.tracker)
            self.model.choose(settings.model)
            self.filter.choose(settings.filter)
            self.high_score.setValue(settings.high_score)

    def _show(self, clip: Clip) -> None:
        self.clip, generated = clip, clip.files.detections is None
        self.origin.say(
            str(clip.files.detections or clip.video.name), "notice" if generated else "muted"
        )
        for each in (self._add_labels, self._add_images):
            each.setEnabled(not generated)
        self.warning.say(clip.tracked.warning, "warning")
        self.warning.setVisible(bool(clip.tracked.warning))
        hota, mota, idf1, tracks = self.readouts.values()
        tracks.set(clip.tracked.boxes.identity_count, f"{clip.tracked.frames_per_s:,.0f} frames/s")
        if (scores := clip.scores) is None:
            for readout in (hota, mota, idf1):
                readout.set(None, "needs labels")
        else:
            hota.set(scores.hota, f"against {counted(scores.labelled, 'label')}")
            mota.set(scores.mota, f"{scores.misses:,} missed, {scores.false_positives:,} false")
            idf1.set(scores.idf1, f"identity switches: {scores.identity_switches:,}")
        self.stack.show_content()
        self.playback.load(clip)

    def _choose_export(self) -> None:
        if (clip := self.clip) is not None:
            export(
                self,
                self._context,
                "Export the tracks",
                "tracks.txt",
                _TEXT_FILTERS[1:],
                lambda path, _: write_boxes(clip.tracked.boxes, path),
                *vars(clip.files).values(),
            )
