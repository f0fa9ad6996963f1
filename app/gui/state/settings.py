"""What the window remembers between starts, in `window.ini` in the user's folder."""

import json
from typing import TypeVar

from PySide6.QtCore import QSettings

from cellbench.estimation.core.locations import user_folder

Value = TypeVar("Value", str, bool, int, float, list[str])


class Settings:
    def __init__(self) -> None:
        self._file = QSettings(str(user_folder() / "window.ini"), QSettings.Format.IniFormat)

    def get(self, key: str, default: Value) -> Value:
        """The stored value, or `default` if there is none of that type."""
        try:
            value = json.loads(str(self._file.value(key)))
        except ValueError:
            return default
        return value if type(value) is type(default) else default

    def set(self, key: str, value: Value) -> None:
        self._file.setValue(key, json.dumps(value))
        self._file.sync()
