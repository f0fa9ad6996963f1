"""Finding the profile files that a protocol names, and keeping their text for the session."""

import gzip
import zlib
from collections.abc import Mapping
from pathlib import Path

from cellbench.app.engine.protocol.profile import Profile, ProfileOptions
from cellbench.app.engine.protocol.profile_csv import parse_profile
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import decode, read_text

MAX_PROFILE_BYTES = 32 * 2**20
"""For all of a protocol's profiles together."""


class ProfileFiles:
    def __init__(self, folder: Path, known: Mapping[str, str]) -> None:
        self._folder = folder
        self._known = known
        self._profiles: dict[tuple[str, ProfileOptions], Profile] = {}
        self._size = 0
        self.texts: dict[str, str] = {}

    def load(self, name: str, options: ProfileOptions) -> Profile:
        if (name, options) not in self._profiles:
            if name not in self.texts:
                self.texts[name] = self._known.get(name) or self._read(name)
            self._size += len(self.texts[name])
            if self._size > MAX_PROFILE_BYTES:
                raise InputError(f"The profiles pass the limit of {MAX_PROFILE_BYTES >> 20} MiB.")
            self._profiles[name, options] = parse_profile(self.texts[name], name, options)
        return self._profiles[name, options]

    def _read(self, name: str) -> str:
        # A protocol written on Windows still finds its profiles elsewhere.
        path = self._folder / name.replace("\\", "/")
        try:
            if not path.is_file():
                raise InputError(f"There is no file {str(path)!r}. Put it beside the protocol.")
            if path.suffix.casefold() != ".gz":
                return read_text(path, MAX_PROFILE_BYTES)
            with gzip.open(path) as file:
                content = file.read(MAX_PROFILE_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: cannot be read: {error}.") from error
        if len(content) > MAX_PROFILE_BYTES:
            raise InputError(f"{name}: is larger than the limit of {MAX_PROFILE_BYTES >> 20} MiB.")
        return decode(content)
