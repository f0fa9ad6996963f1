"""What is being replayed, with what, and the switch for hindsight."""

from PySide6.QtWidgets import QCheckBox

from cellbench.app.gui.models.run_words import starting_guess
from cellbench.app.gui.sessions.learning import LearnButton
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, set_tip
from cellbench.app.gui.widgets.layout import Card, row
from cellbench.app.reports.wording import number
from cellbench.app.services.comparison import Result, compare
from cellbench.app.services.hindsight import HINDSIGHT_SOC, hindsight_soc
from cellbench.app.services.scoring import soc_labels
from cellbench.estimation.core.columns import REFERENCE_SOC


class ReplayHeading(Card):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.origin = ElidedLabel(tone="muted")
        self.score = Label(role="heading")
        set_tip(self.score, "Against the log's reference SOC, after the first 5 minutes.")
        self.hindsight = QCheckBox("Hindsight SOC")
        set_tip(
            self.hindsight,
            "A smoothed SOC that uses the whole log. No estimator could know it at the time.",
        )
        self.body.setContentsMargins(12, 6, 12, 6)
        offers = self.score, LearnButton(context, self), self.hindsight
        self.body.addLayout(row(Label("Replay", "figure"), (self.origin, 1), *offers, gap=20))
        self.hindsight.toggled.connect(self._toggle_hindsight)
        context.feed.switched.connect(self._describe)
        self._describe()

    def _describe(self) -> None:
        feed = self._context.feed
        self._score()
        self.hindsight.setChecked(False)
        self.hindsight.setEnabled(feed.cell is not None and feed.cell.has_model)
        if (session := feed.session) is None:
            self.origin.setText("")
            return
        parts = ["SIMULATED"] * session.simulated + [f"Session {session.number}: {session.name}"]
        if feed.analysis is None or feed.cell is None:
            parts.append("Measurements only")
        else:
            names = ", ".join(soc_labels(feed.settings))
            parts += [f"Cell {feed.cell.name}", f"{names} from {starting_guess(feed.analysis)}"]
        self.origin.setText(" · ".join(parts))

    def _score(self) -> None:
        feed, key = self._context.feed, (self, "score")
        store, session, analysis = feed.store, feed.number, feed.analysis
        self._context.jobs.cancel(key)
        self.score.setText("")
        if not (store and session and analysis and feed.is_replay and REFERENCE_SOC in feed.labels):
            return

        def show(results: list[Result]) -> None:
            rmse = next(r.score.rmse for r in results if r.analysis.number == analysis.number)
            self.score.setText(f"SOC error {number(rmse and 100 * rmse, 2)} points RMSE")

        self._context.jobs.start(
            "Scoring", lambda progress: compare(store, session, progress), show, key=key, quiet=True
        )

    def _toggle_hindsight(self, wanted: bool) -> None:
        feed, jobs = self._context.feed, self._context.jobs
        store, session, cell, soc0 = feed.store, feed.number, feed.cell, feed.settings.soc0
        if not wanted or store is None or session is None or cell is None:
            jobs.cancel(self)
            feed.set_derived(None)
            return
        jobs.start(
            "Smoothing the SOC",
            lambda progress: hindsight_soc(store, session, cell, soc0, progress),
            feed.set_derived,
            on_end=self._untick_unless_shown,
            key=self,
        )

    def _untick_unless_shown(self) -> None:
        if not self._context.jobs.is_running(self):
            self.hindsight.setChecked(HINDSIGHT_SOC in self._context.feed.labels)
