"""The files through which a run is found: its plan, its status and the key to its channel."""

import json
import os
import shutil
import struct
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

import psutil

from cellbench.app.engine.request import PlanFile
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import user_folder

Role = Literal["engine", "guard"]

_HEADER = struct.Struct("<II")
_STATUS_BYTES = 2**17
_KEEP_ENDED_S = 7 * 86400


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.id = path.name
        self.log_file = path / "engine.log"
        self.rescue_file = path / "unsaved.csv"
        self._status_file = path / "status"

    @staticmethod
    def create(plan: PlanFile, status: RunStatus) -> "RunFolder":
        folder = RunFolder(user_folder() / "runs" / uuid4().hex[:16])
        try:
            folder.path.mkdir(mode=0o700, parents=True)
            folder.write("plan", plan.to_json())
            # Its room is taken now and it is rewritten in place, so a full disk cannot silence it.
            folder._status_file.write_bytes(bytes(_STATUS_BYTES))
            folder.write_status(status)
        except OSError as error:
            raise CellbenchError(f"{folder.path} cannot be written: {error.strerror}.") from error
        return folder

    @staticmethod
    def all() -> list["RunFolder"]:
        return [RunFolder(path) for path in sorted((user_folder() / "runs").glob("*"))]

    def write(self, name: str, fields: Mapping[str, Any]) -> None:
        scratch = self.path / f"{name}.{os.getpid()}"
        scratch.write_text(json.dumps(fields), encoding="utf-8")
        scratch.replace(self.path / f"{name}.json")

    def read(self, name: str) -> dict[str, Any]:
        """Empty if it is not there, or not yet."""
        try:
            return dict(json.loads((self.path / f"{name}.json").read_text(encoding="utf-8")))
        except (OSError, ValueError):
            return {}

    def read_plan(self) -> PlanFile:
        return PlanFile.from_json(self.read("plan"))

    def write_status(self, status: RunStatus) -> None:
        content = json.dumps(status.to_json()).encode()
        with self._status_file.open("r+b") as file:
            file.write(_HEADER.pack(len(content), zlib.crc32(content)) + content)

    def read_status(self) -> RunStatus | None:
        """None if it is gone, or was caught half written several times over."""
        for _ in range(5):
            with (
                suppress(OSError, CellbenchError, struct.error),
                self._status_file.open("rb") as file,
            ):
                size, checksum = _HEADER.unpack(file.read(_HEADER.size))
                content = file.read(min(size, 100 * _STATUS_BYTES))
                if size and zlib.crc32(content) == checksum:
                    # A run must stay in sight, whichever version started it.
                    return RunStatus.from_json(json.loads(content), any_version=True)
        return None

    def process(self, role: Role) -> psutil.Process | None:
        """None once it has ended. Its pid alone may have been given to another by then."""
        with suppress(psutil.Error):
            if pid := self.read(role).get("pid"):
                process = psutil.Process(pid)
                # By name, since the data folder may be reached by more than one path.
                if any(Path(word).name == self.id for word in process.cmdline()):
                    return process
        return None

    def is_alive(self, role: Role) -> bool:
        return self.process(role) is not None

    def remove_if_stale(self) -> None:
        with suppress(OSError):
            old = time.time() - self._status_file.stat().st_mtime > _KEEP_ENDED_S
            busy = self.is_alive("engine") or self.is_alive("guard")
            if old and not busy and not self.rescue_file.exists():
                shutil.rmtree(self.path)
