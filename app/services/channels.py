"""The lab's channels: the user's own benches, with their runs and their queues."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.engine.processes.client import RunClient
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.queue.records import ChannelQueue, read_queues
from cellbench.app.engine.status import RunStatus
from cellbench.app.reports.wording import in_counting_order
from cellbench.app.services.files import file_stem, own_folder
from cellbench.app.services.names import written_out
from cellbench.app.services.runs import left_on_runs
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.db.store.figures import SessionFigures, session_figures
from cellbench.db.store.records import Session, Verdict
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.locations import named_files
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.text import read_text
from cellbench.instruments.config.copies import connections, copies_of
from cellbench.instruments.config.file import load_bench, parse_bench, save_bench
from cellbench.instruments.config.spec import BenchSpec

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

MOST_CHANNELS = 256
# The capacity in Ah and the resistance in ohms of each cell. The sixth is the weak one.
_SIMULATED_CELLS = (
    (3.02, 0.0246),
    (2.99, 0.0254),
    (3.05, 0.0241),
    (3.00, 0.0262),
    (3.04, 0.0250),
    (2.58, 0.0410),
    (2.97, 0.0257),
    (3.03, 0.0244),
)


@dataclass(frozen=True)
class LabChannel:
    name: str
    queue: ChannelQueue
    bench: str = ""
    """What starts a run on it. Empty unless its file is among the user's own, and can be used."""
    simulated: bool = False
    problem: str = ""
    """Why its file cannot be used."""
    last: Session | None = None
    """Its newest session in the store."""
    figures: SessionFigures | None = None
    """Of that session, once it has ended."""
    lot: str = ""
    """Of that session's cell."""

    @property
    def verdict(self) -> Verdict:
        return self.figures.verdict if self.figures else None


def read_lab(store: StoreReader, progress: Progress = no_progress) -> list[LabChannel]:
    """The user's benches, and any other that has a queue."""
    channels = {each.name: each for each in _own()}
    for queue in (each for each in read_queues(store) if not each.station):
        name = queue.channel
        channels[name] = replace(channels.get(name, LabChannel(name, queue)), queue=queue)
    newest = [each for each in store.newest_of_each_bench() if each.bench in channels]
    figures = session_figures(store, (each for each in newest if not each.status.is_live), progress)
    lots = {each.serial: each.lot for each in store.cells()}
    for last in newest:
        channels[last.bench] = replace(
            channels[last.bench],
            last=last,
            figures=figures.get(last.number),
            lot=lots.get(last.cell_under_test or "", ""),
        )
    return sorted(channels.values(), key=lambda each: in_counting_order(each.name))


def lab_channels(db: StoreName = None) -> list[tuple[LabChannel, RunStatus | None]]:
    """Each with the run that is under way on it, or that may have left an output on."""
    with store_named(db, create=True) as store:
        channels = {each.name: each for each in read_lab(store)}
    active = (RunClient(each) for each in RunFolder.all(everywhere=True) if each.is_active())
    statuses = [run.status() for run in (*active, *left_on_runs())]
    rows: list[tuple[LabChannel, RunStatus | None]] = [
        (channels.get(each.channel) or unlisted(each), each) for each in statuses
    ]
    busy = {each.channel for each in statuses}
    rows += ((each, None) for name, each in channels.items() if name not in busy)
    return sorted(rows, key=lambda row: in_counting_order(row[0].name))


def unlisted(status: RunStatus) -> LabChannel:
    """That of a run on a bench that is not among the user's own."""
    return LabChannel(status.channel, ChannelQueue(status.channel, {}), simulated=status.simulated)


def connections_of(bench: str) -> dict[str, str]:
    return connections(load_bench(bench))


def add_channels(
    like: str, count: int, name: str = "", values: Mapping[str, str] | None = None
) -> list[str]:
    """Saves copies of a bench as NAME-1, NAME-2 and so on, all or none, and returns their names.

    `values` gives each its own address, output or input, as in
    {"instruments.supply.address": "COM3, COM7"} or "COM[3-10]".
    """
    if not 1 <= count <= MOST_CHANNELS:
        raise InputError(f"Make 1 to {MOST_CHANNELS} channels at once, not {count:,}.")
    spec = load_bench(like)
    lists = {key: written_out(re.split(r"[,\t\n]", text)) for key, text in (values or {}).items()}
    return _saved(copies_of(spec, _free_names(name or spec.name, count), lists))


def add_simulated_lab() -> list[str]:
    """Eight simulated channels whose cells differ, and of which one is weak."""
    benches = copies_of(load_bench("sim"), _free_names("sim-lab", len(_SIMULATED_CELLS)), {})
    for index, (capacity_Ah, resistance_ohm) in enumerate(_SIMULATED_CELLS):
        own = {"capacity_Ah": capacity_Ah, "resistance_ohm": resistance_ohm}
        # A cell that starts out weak fades faster too.
        own["fade_per_cycle"] = 2e-4 * (resistance_ohm / 0.025) ** 2
        simulation = benches[index].simulation.model_copy(update=own)
        changes = {"simulation": simulation, "description": "A channel of the simulated lab"}
        benches[index] = benches[index].model_copy(update=changes)
    return _saved(benches)


def remove_channels(names: Sequence[str], db: StoreName = None) -> Path:
    """Moves their files into the folder that it returns. Their sessions stay."""
    rows = lab_channels(db)
    files = {name: path for path in _own_files() if (name := _read(path).name) in names}
    for name in names:
        if name not in files:
            known = [each.name for each in _own()]
            raise InputError(f"There is no channel '{name}'. {suggest(name, known)}".strip())
        if any(each.name == name and (run or each.queue.tests) for each, run in rows):
            raise InputError(f"{name} has a test under way or queued.")
    (folder := own_folder("benches") / "removed").mkdir(exist_ok=True)
    for path in files.values():
        target, number = folder / path.name, 1
        while target.exists():
            number += 1
            target = folder / f"{path.stem} ({number}){path.suffix}"
        path.rename(target)
    return folder


def _own_files() -> list[Path]:
    return sorted(own_folder("benches").glob("*.toml"))


def _own() -> list[LabChannel]:
    channels = list(map(_read, _own_files()))
    counts = Counter(each.name for each in channels)
    twins = "Several bench files have this name. Give each its own."
    unique = {
        each.name: each if counts[each.name] == 1 else replace(each, bench="", problem=twins)
        for each in channels
    }
    return list(unique.values())


def _read(path: Path) -> LabChannel:
    try:
        name, simulated = _parsed(path, read_text(path))
    except InputError as error:
        return LabChannel(path.stem, ChannelQueue(path.stem, {}), problem=str(error))
    return LabChannel(name, ChannelQueue(name, {}), str(path), simulated)


@lru_cache(maxsize=4 * MOST_CHANNELS)
def _parsed(path: Path, text: str) -> tuple[str, bool]:
    spec = parse_bench(text, str(path), path.parent)
    return spec.name, spec.simulated


def _free_names(name: str, count: int) -> list[str]:
    """Counting on from the highest number that has been given to a bench of that name."""
    if not (stem := file_stem(re.sub(r"-[0-9]+$", "", name.strip()))[:70]):
        raise InputError(f"The name '{name}' has no letter or digit.")
    taken = [*named_files("benches"), *(each.name for each in _own())]
    numbered = re.compile(rf"{re.escape(stem)}-([0-9]{{1,6}})", re.IGNORECASE)
    last = max((int(match[1]) for each in taken if (match := numbered.fullmatch(each))), default=0)
    return [f"{stem}-{number}" for number in range(last + 1, last + count + 1)]


def _saved(benches: Sequence[BenchSpec]) -> list[str]:
    paths = [own_folder("benches") / f"{each.name}.toml" for each in benches]
    try:
        for spec, path in zip(benches, paths, strict=True):
            save_bench(spec, path)
    except BaseException:
        for path in paths:
            path.unlink(missing_ok=True)
        raise
    return [each.name for each in benches]
