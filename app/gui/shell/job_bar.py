"""The status bar's view of background jobs."""

import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from cellbench.app.gui.state.jobs import Job, Jobs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import row

_WORTH_SHOWING_S = 0.1


class JobBar(QWidget):
    """The newest job's progress, with a button that cancels it."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self._job: Job | None = None
        self.text = ElidedLabel()
        self.text.setMaximumWidth(600)
        self.bar = QProgressBar()
        self.bar.setFixedWidth(180)
        self.cancel = button("Cancel", self._cancel, "flat")
        self.setLayout(row(self.text, self.bar, self.cancel))
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._refresh)
        jobs.changed.connect(self._refresh)
        self.hide()

    def _refresh(self) -> None:
        jobs = [job for job in self._jobs.running if not (job.quiet or job.cancelled)]
        lasting = [job for job in jobs if time.monotonic() - job.started_at > _WORTH_SHOWING_S]
        if not jobs:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()
        self._job = job = lasting[-1] if lasting else None
        self.setVisible(job is not None)
        if job is not None:
            activity = f": {job.activity}" if job.activity not in ("", job.title) else ""
            others = f" (and {len(jobs) - 1} more)" if len(jobs) > 1 else ""
            self.text.setText(f"{job.title}{activity}{others}")
            self.bar.setRange(0, 1000 if job.fraction > 0 else 0)
            self.bar.setValue(round(1000 * job.fraction))

    def _cancel(self) -> None:
        if self._job is not None:
            self._job.cancel()
            self._refresh()
