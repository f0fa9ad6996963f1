"""Finding the profiles and the included files of a protocol, and keeping their text."""

import gzip
import posixpath
import zlib
from collections.abc import Mapping
from pathlib import Path

from cellbench.app.engine.protocol.profile import Profile, ProfileOptions
from cellbench.app.engine.protocol.profile_csv import parse_profile
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import named_files
from cellbench.estimation.core.text import MAX_TEXT_BYTES, decode, read_text

MAX_PROFILE_BYTES = 32 * 2**20
"""For all of a protocol's profiles together."""


class NamedFiles:
    def __init__(self, folder: Path, known: Mapping[str, str], spare: Mapping[str, str]) -> None:
        """`known` texts stand in for the files, and `spare` ones for files that are not there."""
        self._folder, self._known, self._spare = folder, known, spare
        self._profiles: dict[tuple[str, ProfileOptions], Profile] = {}
        self._profile_size = self._included_size = 0
        self.texts: dict[str, str] = {}

    def profile(self, name: str, options: ProfileOptions) -> Profile:
        if (name, options) not in self._profiles:
            text = self._text(name, MAX_PROFILE_BYTES, {})
            self._profile_size += len(text)
            if self._profile_size > MAX_PROFILE_BYTES:
                raise InputError(f"The profiles pass the limit of {MAX_PROFILE_BYTES >> 20} MiB.")
            self._profiles[name, options] = parse_profile(text, name, options)
        return self._profiles[name, options]

    def included(self, name: str) -> str:
        text = self._text(name, MAX_TEXT_BYTES, named_files("protocols"))
        self._included_size += len(text)
        if self._included_size > MAX_TEXT_BYTES:
            raise InputError(f"The included files pass the limit of {MAX_TEXT_BYTES >> 20} MiB.")
        return text

    def _text(self, name: str, most_bytes: int, by_name: Mapping[str, Path]) -> str:
        if name not in self.texts:
            known = self._known.get(name)
            self.texts[name] = self._read(name, most_bytes, by_name) if known is None else known
        return self.texts[name]

    def _read(self, name: str, most_bytes: int, by_name: Mapping[str, Path]) -> str:
        # A protocol written on Windows still finds its files elsewhere.
        path = self._folder / name.replace("\\", "/")
        try:
            if not path.is_file():
                if name in self._spare:
                    return self._spare[name]
                if path.name not in by_name:
                    raise InputError(f"There is no file {str(path)!r}. Put it beside the protocol.")
                path = by_name[path.name]
            if path.suffix.casefold() != ".gz":
                return read_text(path, most_bytes)
            with gzip.open(path) as file:
                content = file.read(most_bytes + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: cannot be read: {error}.") from error
        if len(content) > most_bytes:
            raise InputError(f"{name}: is larger than the limit of {most_bytes >> 20} MiB.")
        return decode(content)


def beside(file: str, name: str) -> str:
    """The name by which the main protocol knows a file that `file` names."""
    if not file:
        return name
    return posixpath.normpath(
        posixpath.join(posixpath.dirname(file.replace("\\", "/")), name.replace("\\", "/"))
    )
