"""Damaging logs at random, and reading them in a process whose time and memory are capped."""

import gzip
import io
import multiprocessing
import random
import re
import traceback
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import psutil

from tests.support.log_files import bdf_text, rows_of, write_workbook
from tests.support.maker_rows import LOG, US, lines_of

CPU_LIMIT_S = 10
MEMORY_LIMIT_BYTES = 2**30

_TEXTS = {
    "maccor": (
        "Date of Test:\t6/20/2023\nRec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState\tES\tDPt Time",
        "{n}\t0\t{step}\t{days}d {of_day}\t{abs}\t{V}\t{letter}\t1\t" + US,
    ),
    "neware": (
        "Cycle ID,Cap\n,Step ID,Name\n,,Record ID,Time,Voltage(mV),Current(mA),Realtime\n1,2\n,1,R",
        ",,{n},{step_clock},{mV},{mA},{date}",
    ),
    "landt": ("Index TestTime/Sec. Voltage/V Current/mA State", "{n} {s} {V} {mA} {landt}"),
    "labview": (
        "LabVIEW Measurement,\nX_Columns,No\nY_Unit_Label,V,A\nDelta_X,2,2\nX_Value,a,b,Comment",
        ",{V},{A}",
    ),
    "dates": ("Date;Time;U;I;Temp;Cell1 (mV)", '{date:%d.%m.%Y};{date:%T};"{V}";{A};77;{mV}'),
}
_TOKENS = [
    *(b'"', b"\n", b"\r", b",", b";", b"\t", b" ", b"\0", b":", b"-", b".", b"\xff", b"", b"0"),
    *(b"1e308", b"-1e308", b"1e-320", b"nan", b"inf", b"9" * 30, b"1,000", b"99:99", b"1700000000"),
    *(b"0000-00-00 00:00", b"9999-12-31 23:59:59", b"45000", "٣".encode(), b"\xff\xff\xff\x7f"),
]


def made_seeds(folder):
    """A sound file of each kind that can be written without a tester."""
    import polars as pl
    from nptdms import ChannelObject, TdmsWriter

    seeds = {name: "\n".join([top, *lines_of(row)]).encode() for name, (top, row) in _TEXTS.items()}
    seeds["bdf"] = bdf_text(LOG).encode()
    seeds["gzip"] = gzip.compress(seeds["bdf"], mtime=0)
    header = ["Time (s)", "Voltage (V)", "Current (A)"]
    sheets = {"A": [header, *rows_of(LOG[:30])], "B": [header, *rows_of(LOG[30:])]}
    seeds["xlsx"] = write_workbook(folder / "seed", sheets).read_bytes()
    pl.DataFrame(rows_of(LOG), header, orient="row").write_parquet(folder / "seed")
    seeds["parquet"] = (folder / "seed").read_bytes()
    with TdmsWriter(folder / "seed") as writer:
        channels = zip(header[1:], (LOG.voltage_V, LOG.current_A), strict=True)
        writer.write_segment([ChannelObject("g", *c, {"wf_increment": 1.0}) for c in channels])
    return seeds | {"tdms": (folder / "seed").read_bytes()}


def damaged(seeds, number):
    """The name of a case's seed and its content, which depend on its number alone."""
    chance = random.Random(number)
    name = sorted(seeds)[number % len(seeds)]
    if not seeds[name].startswith(b"PK") or chance.random() < 0.2:
        return name, _mutated(seeds[name], chance)
    # Damage to the archive itself never gets past its checksums.
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(seeds[name])) as old, zipfile.ZipFile(packed, "w") as new:
        victim = chance.choice([n for n in old.namelist() if re.search("xl/[ws]|ndc|^\\w+.xml", n)])
        for member in old.namelist():
            content = old.read(member)
            new.writestr(member, _mutated(content, chance) if member == victim else content)
    return name, packed.getvalue()


def _mutated(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 4, 12])):
        # Headers and footers decide the most.
        near = int(len(content) * chance.random() ** chance.choice([1, 3]))
        at = near if chance.random() < 0.75 else len(content) - near
        span = slice(at, at + chance.choice([1, 4, 40, 400]))
        token = chance.choice(_TOKENS)
        match chance.randrange(9):
            case 0:
                del content[span]
            case 1:
                content[at:at] = content[span] * chance.choice([1, 50])
            case 2:
                content[at:at] = token * chance.choice([1, 1, 3000])
            case 3:
                del content[at:]
            case 4:
                content[at : at + len(token)] = token
            case 5:
                content[at : at + 1] = chance.randbytes(1)
            case _:
                if number := re.search(rb"\d[\d.]*", bytes(content[at : at + 200])):
                    content[at + number.start() : at + number.end()] = token
    return bytes(content)


@dataclass
class Tally:
    outcomes: Counter = field(default_factory=Counter)
    failures: list = field(default_factory=list)
    peak_bytes: int = 0


def _read_log(_seed, path):
    from cellbench.db.importers.reader import read_log

    samples = read_log(path).samples
    assert np.isfinite(samples.time_s).all(), "time is not finite"
    assert (np.diff(samples.time_s) >= 0).all(), "time falls"
    assert not np.isinf([samples.voltage_V, samples.current_A]).any(), "infinite reading"


def fuzz(seeds, cases, folder, read=_read_log):
    """Reads each case of a range. Any exception but an `InputError` is a failure."""
    context, tally = multiprocessing.get_context("spawn"), Tally()
    while cases:
        results, sender = context.Pipe(duplex=False)
        job = (read, seeds, cases, folder / "case", sender)
        worker = context.Process(target=_read_cases, args=job)
        worker.start()
        sender.close()
        try:
            for number in cases:
                outcome = _await_outcome(results, psutil.Process(worker.pid), tally)
                cases = cases[1:]
                if outcome not in ("read", "refused"):
                    tally.failures.append(f"case {number} ({damaged(seeds, number)[0]}): {outcome}")
                    break
                tally.outcomes[outcome] += 1
        finally:
            worker.kill()
            worker.join()
            results.close()
    return tally


def _await_outcome(results, worker, tally):
    with suppress(EOFError, psutil.Error):
        start_s = sum(worker.cpu_times()[:2])
        while not results.poll(0.02):
            tally.peak_bytes = max(tally.peak_bytes, used := worker.memory_info().rss)
            if used > MEMORY_LIMIT_BYTES:
                return "took too much memory"
            if sum(worker.cpu_times()[:2]) - start_s > CPU_LIMIT_S:
                return "took too long"
        return results.recv()
    return "ended the process"


def _read_cases(read, seeds, cases, path, results):
    from cellbench.estimation.core.errors import InputError

    for number in cases:
        seed, content = damaged(seeds, number)
        path.write_bytes(content)
        try:
            read(seed, path)
            results.send("read")
        except InputError:
            results.send("refused")
        except BaseException:
            results.send(traceback.format_exc(-3))
    # The parent may still be looking at this process.
    multiprocessing.parent_process().join()
