"""The files through which a run is found: its plan, its status and the key to its channel.

A second copy of them is in the user's register, outside any data folder, so that the emergency
stop finds the run and its bench whatever has happened to the first.
"""

import json
import os
import shutil
import struct
import time
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

import psutil

from cellbench.app.engine.request import PlanFile
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import private_folder, state_folder, user_folder

Role = Literal["engine", "guard"]

_HEADER = struct.Struct("<II")
_STATUS_BYTES = 2**17
_KEEP_ENDED_S, _KEEP_REGISTERED_S = 7 * 86400, 600


def _registers() -> list[Path]:
    """The second does not outlast a restart, and serves where the first cannot be written."""
    return [state_folder() / "register", private_folder() / "register"]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.id = path.name
        self.log_file = path / "engine.log"
        self.rescue_file = path / "unsaved.csv"
        self._copies = [*(register / self.id for register in _registers()), path]

    @staticmethod
    def create(plan: PlanFile, status: RunStatus) -> "RunFolder":
        folder = RunFolder(user_folder() / "runs" / uuid4().hex[:16])
        *in_registers, own = folder._copies
        try:
            own.mkdir(mode=0o700, parents=True)
            try:
                in_registers[0].mkdir(mode=0o700, parents=True)
            except OSError:
                in_registers[1].mkdir(mode=0o700, parents=True)
            folder.write("plan", plan.to_json())
            # Its room is taken now and it is rewritten in place, so a full disk cannot silence it.
            folder._in_each_copy(lambda copy: (copy / "status").write_bytes(bytes(_STATUS_BYTES)))
            folder.write_status(status)
            folder.write("origin", {"path": str(own), "wired": plan.wired})
        except OSError as error:
            raise CellbenchError(f"{folder.path} cannot be written: {error.strerror}.") from error
        return folder

    @staticmethod
    def all(everywhere: bool = False) -> list["RunFolder"]:
        """Those of this data folder. `everywhere` adds the others' runs on instruments."""
        folders = {path.name: RunFolder(path) for path in (user_folder() / "runs").glob("*")}
        for copy in (each for register in _registers() for each in register.glob("*")):
            if copy.name not in folders and (origin := RunFolder(copy).read("origin")):
                folder = RunFolder(Path(origin["path"]))
                if (everywhere and origin["wired"]) or folder.is_own:
                    folders[copy.name] = folder
        return [folders[name] for name in sorted(folders)]

    @staticmethod
    def tidy(is_left_on: Callable[["RunFolder"], bool]) -> None:
        """Removes what is old. The register is read often, so it is kept short."""
        registered = (each for register in _registers() for each in register.glob("*"))
        for paths, keep_s in (
            (registered, _KEEP_REGISTERED_S),
            ((user_folder() / "runs").glob("*"), _KEEP_ENDED_S),
        ):
            for path in list(paths):
                folder = RunFolder(Path(RunFolder(path).read("origin").get("path", path)))
                needed = folder.age_s < keep_s or RunFolder(path).rescue_file.exists()
                if not (needed or folder.is_tended() or is_left_on(folder)):
                    shutil.rmtree(path, ignore_errors=True)

    @property
    def is_own(self) -> bool:
        return os.path.realpath(self.path.parent) == os.path.realpath(user_folder() / "runs")

    @property
    def age_s(self) -> float:
        """Since its status last changed."""
        for copy in self._copies:
            with suppress(OSError):
                return time.time() - (copy / "status").stat().st_mtime
        return 0.0

    def write(self, name: str, fields: Mapping[str, Any]) -> None:
        def write_into(copy: Path) -> None:
            scratch = copy / f"{name}.{os.getpid()}"
            with scratch.open("w", encoding="utf-8") as file:
                json.dump(fields, file)
                file.flush()
                # After a power cut, these say which benches may be on.
                os.fsync(file.fileno())
            scratch.replace(copy / f"{name}.json")

        self._in_each_copy(write_into)

    def read(self, name: str) -> dict[str, Any]:
        """Empty if it is not there, or not yet."""
        for copy in self._copies:
            with suppress(OSError, ValueError):
                return dict(json.loads((copy / f"{name}.json").read_text(encoding="utf-8")))
        return {}

    def read_plan(self) -> PlanFile:
        return PlanFile.from_json(self.read("plan"))

    def write_status(self, status: RunStatus) -> None:
        content = json.dumps(status.to_json()).encode()

        def write_into(copy: Path) -> None:
            with (copy / "status").open("r+b") as file:
                file.write(_HEADER.pack(len(content), zlib.crc32(content)) + content)

        self._in_each_copy(write_into)

    def read_status(self) -> RunStatus | None:
        """None if it is gone, or was caught half written several times over."""
        for copy in [each for each in self._copies if each.is_dir()] * 5:
            with (
                suppress(OSError, CellbenchError, struct.error),
                (copy / "status").open("rb") as file,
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

    def is_tended(self) -> bool:
        return self.is_alive("engine") or self.is_alive("guard")

    def is_active(self) -> bool:
        status = self.read_status() or RunStatus()
        return (status.is_read or bool(status.outputs_unconfirmed)) and self.is_tended()

    def _in_each_copy(self, write: Callable[[Path], object]) -> None:
        """Raises only if no copy took it."""
        copies = [each for each in self._copies if each.is_dir()] or [self.path]
        failures = []
        for copy in copies:
            try:
                write(copy)
            except OSError as error:
                failures.append(error)
        if len(failures) == len(copies):
            raise failures[0]
