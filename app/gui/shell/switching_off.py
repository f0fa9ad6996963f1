"""Telling the operator how an emergency stop went, and of a bench that a dead run left on."""

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from cellbench.app.engine.status import RunStatus
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets import dialogs
from cellbench.app.reports.wording import counted


class SwitchingOff(QObject):
    def __init__(self, window: QWidget, context: Context) -> None:
        super().__init__(window)
        self._window, self._context, self._runs = window, context, context.runs
        self._failure: dialogs.Dialog | None = None
        self._offers: dict[Channel, dialogs.Dialog] = {}
        self._runs.all_off.connect(self._say_all_off)
        self._runs.stop_failed.connect(self.show_failure)
        self._runs.left_on.connect(self._offer)
        self._runs.changed.connect(self._withdraw)

    def stop_everything(self) -> None:
        self._runs.emergency_stop()
        self._context.say("Emergency stop sent. The outputs have not been read back yet.")

    def show_failure(self) -> None:
        self._context.say("The emergency stop is NOT confirmed.")
        if self._failure is not None:
            self._failure.close()
        self._failure = dialog = dialogs.ask(
            self._window,
            "",
            f"Switch off by hand, or disconnect the cell.\n\n{self._runs.stop_failure}",
            {"Acknowledge": self._runs.forget_stop_failure, "Try again": self.stop_everything},
        )
        dialog.title.say("THE STOP IS NOT CONFIRMED: an output may be on", "critical")
        dialog.finished.connect(lambda: setattr(self, "_failure", None))

    def _say_all_off(self, statuses: list[RunStatus]) -> None:
        self._context.say(
            f"All off: the outputs of {counted(len(statuses), 'run')} were read back off."
            if statuses
            else "Emergency stop: no run was under way, and none had left an output on."
        )

    def _offer(self, channel: Channel) -> None:
        self._context.watch(channel)
        self._context.show_tab("Live")
        self._offers[channel] = dialog = dialogs.ask(
            self._window,
            "",
            "Its run died before the outputs were read back off, and no limit is being checked. "
            "Cellbench can switch that bench's instruments off now, and read them back.",
            {"Not now": None, "Switch off": lambda: self._runs.switch_off(channel)},
        )
        dialog.title.say(f"An output may be on at {channel.status.channel}", "critical")
        # It opens unasked, perhaps under typing hands, and must not write to a bench by accident.
        dialog.buttons["Not now"].setDefault(True)
        dialog.finished.connect(lambda: self._offers.pop(channel, None))

    def _withdraw(self) -> None:
        if self._failure is not None and not self._runs.stop_failure:
            self._failure.close()
        for channel, dialog in list(self._offers.items()):
            if not channel.status.outputs_unconfirmed:
                dialog.close()
