"""Reading and writing bench files. Nothing here touches hardware."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import locate
from cellbench.estimation.core.text import read_text, write_text
from cellbench.estimation.core.toml import parse_toml, validate
from cellbench.instruments.config.catalogue import read_description, user_description
from cellbench.instruments.config.checks import check_bench
from cellbench.instruments.config.spec import VERSION, BenchSpec


def load_bench(name_or_path: str | os.PathLike[str]) -> BenchSpec:
    path = locate("benches", name_or_path)
    return parse_bench(read_text(path), str(path), path.parent)


def parse_bench(text: str, source: str, folder: Path | None = None) -> BenchSpec:
    """`folder` is where the cell and instrument files that it names are looked for."""
    document = parse_toml(text, source, VERSION)
    document.setdefault("name", Path(source).stem[:80] or "bench")
    return bench_from_tables(document, source, folder)


def bench_from_tables(tables: dict[str, Any], source: str, folder: Path | None = None) -> BenchSpec:
    """A checked bench from the tables of its file, as `bench_to_tables` gives them."""
    spec = validate(BenchSpec, tables, source)
    if folder and spec.cell and os.path.isfile(folder / spec.cell):  # noqa: PTH113
        spec = spec.model_copy(update={"cell": str((folder / spec.cell).absolute())})
    spec = _with_descriptions(spec, source, folder)
    check_bench(spec, source)
    return spec


def _with_descriptions(spec: BenchSpec, source: str, folder: Path | None) -> BenchSpec:
    """Copies in the user's instrument files, so that the guard and the store need no others."""
    drivers = dict(spec.drivers)
    for name, instrument in spec.instruments.items():
        driver = instrument.driver
        if driver not in drivers and (path := user_description(driver, folder)):
            try:
                drivers[driver] = read_description(path)
            except InputError as error:
                raise InputError(f"{source}: instruments.{name}.driver: {error}") from error
    return spec.model_copy(update={"drivers": drivers})


def bench_to_tables(spec: BenchSpec) -> dict[str, Any]:
    return {"version": VERSION, **spec.model_dump(exclude_defaults=True)}


def bench_to_toml(spec: BenchSpec) -> str:
    return tomli_w.dumps(bench_to_tables(spec))


def save_bench(spec: BenchSpec, path: Path) -> None:
    write_text(path, bench_to_toml(spec))
