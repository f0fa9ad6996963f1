"""What a run does about each kind of alarm."""

from PySide6.QtWidgets import QWidget

from cellbench.app.engine.request import default_reaction_in_words
from cellbench.app.gui.state.reactions import chosen_reactions, keep_reactions
from cellbench.app.gui.state.settings import Settings
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, form, row
from cellbench.app.reports.verdicts import name_of
from cellbench.app.reports.wording import words
from cellbench.estimation.core.alarms import AlarmKind, Reaction

_LEFT_COLUMN = 7


def _default(kind: AlarmKind) -> str:
    is_short = kind is AlarmKind.INTERNAL_SHORT
    return "Default: trip on heat or collapse" if is_short else "Default: warn"


class ReactionEditor(QWidget):
    """Each change is kept at once, and the Protocol tab passes it to the runs that it starts."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        kept, options = chosen_reactions(settings), {words(each): each for each in Reaction}
        self.choices = {kind: Choice({_default(kind): None, **options}) for kind in AlarmKind}
        for kind, choice in self.choices.items():
            choice.choose(kept.get(kind))
            choice.currentIndexChanged.connect(self._keep_reactions)
        self.verdict = Label(wrap=True)
        fields = [(name_of(kind), choice) for kind, choice in self.choices.items()]
        layout = column(
            Label(
                "These apply to runs that you start from now on. Log only records the alarm, "
                "warn also shows it with the run, pause switches the outputs off until you "
                "resume, and trip ends the run. Crossing a trip limit always trips. "
                f"{default_reaction_in_words()} Any other choice replaces that.",
                tone="muted",
                wrap=True,
            ),
            row((form(*fields[:_LEFT_COLUMN]), 1), (form(*fields[_LEFT_COLUMN:]), 1), gap=24),
            self.verdict,
            None,
        )
        self.setLayout(layout)

    def _keep_reactions(self) -> None:
        chosen = {kind: each.value() for kind, each in self.choices.items() if each.value()}
        keep_reactions(self._settings, chosen)
        self.verdict.say("The reactions are saved.", "good")
