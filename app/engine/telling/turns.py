"""What is done once for all channels, by whichever comes to it first."""

import math
import time
from contextlib import suppress

from cellbench.app.engine.telling.settings import own_folder


class Turns:
    def __init__(self) -> None:
        self._taken_at: dict[str, float] = {}

    def take(self, name: str, every_s: float) -> bool:
        """True for one process of this data folder in each such time. Its mark is an empty file."""
        if time.monotonic() - self._taken_at.get(name, -math.inf) < every_s:
            return False
        now = time.time()
        try:
            folder = own_folder()
            marks = list(folder.glob(f"{name}.*"))
            if any(abs(now - mark.stat().st_mtime) < every_s for mark in marks):
                return False
            (folder / f"{name}.{now // every_s:.0f}").touch(exist_ok=False)
            for mark in marks:
                with suppress(OSError):
                    mark.unlink()
        except (FileExistsError, FileNotFoundError):
            return False
        except OSError:
            # Where no mark can be made, once for each channel is better than never.
            pass
        self._taken_at[name] = time.monotonic()
        return True
