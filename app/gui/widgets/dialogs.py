"""Questions and messages. None blocks: the answer goes to a callback, and the window lives on.

None is modal either, so that a run can be watched, paused and stopped meanwhile.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QPushButton, QWidget

from cellbench.app.gui.state.settings import Settings
from cellbench.app.gui.widgets.controls import ButtonRole, button
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Item, page, row

Answers = Mapping[str, Callable[[], object] | None]


class Dialog(QDialog):
    """A title, content and a row of answers. It deletes itself when closed; call `show()`."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent.window())
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Cellbench")
        self.setMinimumWidth(460)
        self.title = Label(title, "title", wrap=True)
        self.buttons: dict[str, QPushButton] = {}

    def lay_out(self, *items: Item, answers: Answers, role: ButtonRole = "primary") -> None:
        """An answer closes the dialog and calls its function. The last one gets `role`."""
        for index, (text, act) in enumerate(answers.items(), start=1):
            self.buttons[text] = button(
                text,
                lambda act=act: self._answer(act),  # type: ignore[misc]
                role if index == len(answers) else "normal",
            )
        layout = page(self, self.title, *items, row(None, *self.buttons.values()))
        layout.setContentsMargins(20, 16, 20, 16)
        layout.setSpacing(12)
        for each in self.buttons.values():
            each.setAutoDefault(True)
        # Enter must not destroy or energise anything by accident.
        list(self.buttons.values())[-1 if role == "primary" else 0].setDefault(True)

    def may_accept(self) -> bool:
        """A form says here whether its answers will do. If not, it stays open."""
        return True

    def _answer(self, act: Callable[[], object] | None) -> None:
        if act is None:
            self.reject()
        elif self.may_accept():
            self.accept()
            act()


def ask(
    parent: QWidget, title: str, text: str, answers: Answers, role: ButtonRole = "primary"
) -> Dialog:
    dialog = Dialog(parent, title)
    message = Label(text if len(text) < 2000 else f"{text[:2000]}…", wrap=True)
    message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    dialog.lay_out(message, None, answers=answers, role=role)
    dialog.show()
    return dialog


def tell(parent: QWidget, title: str, text: str) -> Dialog:
    return ask(parent, title, text, {"Close": None})


def confirm(
    parent: QWidget, title: str, text: str, verb: str, on_yes: Callable[[], object]
) -> Dialog:
    """Asks before something that cannot be undone."""
    return ask(parent, title, text, {"Cancel": None, verb: on_yes}, "danger")


def unless_edited(parent: QWidget, edited: bool, what: str, replace: Callable[[], object]) -> None:
    if edited:
        text = f"{what} has changes that are not saved."
        confirm(parent, "Discard your changes?", text, "Discard", replace)
    else:
        replace()


def open_file(
    parent: QWidget, title: str, on_chosen: Callable[[Path], object], filters: Sequence[str]
) -> None:
    dialog = _file_dialog(parent, title, filters, lambda paths: on_chosen(paths[0]))
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.show()


def open_files(parent: QWidget, title: str, on_chosen: Callable[[list[Path]], object]) -> None:
    dialog = _file_dialog(parent, title, ["All files (*)"], on_chosen)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    dialog.show()


def choose_folder(parent: QWidget, title: str, on_chosen: Callable[[Path], object]) -> None:
    dialog = _file_dialog(parent, title, ["Folders (*)"], lambda paths: on_chosen(paths[0]))
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.show()


def save_file(
    parent: QWidget,
    title: str,
    name: str | Path,
    on_chosen: Callable[[Path], object],
    filters: Sequence[str] = ("All files (*)",),
) -> None:
    """`name` is the suggestion; its ending is added to a name typed without one."""

    def unless_there(paths: list[Path]) -> None:
        # Unlike Path.exists, this does not raise for a folder that may not be entered.
        if os.path.exists(path := paths[0]):  # noqa: PTH110
            text = f"{path} exists already."
            confirm(parent, f"Replace {path.name}?", text, "Replace", lambda: on_chosen(path))
        else:
            on_chosen(path)

    dialog = _file_dialog(parent, title, filters, unless_there)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # Qt's own question is modal.
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.setDefaultSuffix(Path(name).suffix)
    dialog.selectFile(str(name))
    dialog.show()


def _file_dialog(
    parent: QWidget, title: str, filters: Sequence[str], on_chosen: Callable[[list[Path]], object]
) -> QFileDialog:
    settings = Settings()
    dialog = QFileDialog(parent.window(), title, settings.get("folder", ""))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setNameFilters(list(filters))

    def finish() -> None:
        paths = [Path(name) for name in dialog.selectedFiles()]
        settings.set("folder", str(paths[0].parent))
        on_chosen(paths)

    dialog.accepted.connect(finish)
    return dialog
