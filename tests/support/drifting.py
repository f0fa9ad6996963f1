"""Seeded repeats that drift, or only seem to, and their dry run with every pass played."""

import random
from unittest import mock

from cellbench.app.engine.dry_run.leaps import Leaper
from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.instruments.config.file import load_bench


def rehearsed(text, bench="sim", cell=None, **options):
    spec = load_bench(bench)
    return dry_run(parse_protocol(text), cell_on_bench(spec, cell), spec, **options)


def played_in_full(text, **options):
    with mock.patch.object(Leaper, "after_interval"):
        return rehearsed(text, max_intervals=10**7, **options)


def drifting_protocol(seed, passes=300):
    """For the cell `sim`. About as many reach a limit within `passes` as do not."""
    draw = random.Random(seed)
    out, back = draw.sample(["Discharge", "Charge"], 2)
    current_A, for_s = draw.choice([1, 2, 3]), draw.choice([40, 100, 200])
    lost_s = draw.choice([0, 0.3, 0.7, 1.5, 3]) * 0.5 * 10800 / current_A / passes
    back_s, limit = max(for_s - lost_s, 2), "Vmin" if out == "Discharge" else "Vmax"
    first = draw.choice(
        [
            f"{out} at {current_A} A for {for_s} s",
            f"{out} at {current_A} A until {current_A * for_s / 3600:.5f} Ah",
            f"{out} at {current_A} A for {for_s} s or until {limit}",
            f"{out} at {3.7 * current_A:.1f} W for {for_s} s",
            f"Repeat 20 times\n{out} at {current_A} A for {for_s / 20} s\nRest for 1 s\nEnd",
        ]
    )
    second = draw.choice(
        [
            *[f"{back} at {current_A} A for {back_s:.2f} s"] * 3,
            f"{back} at {current_A} A until {current_A * back_s / 3600:.5f} Ah",
            f"{back} at {current_A} A until {current_A * back_s * 3.7 / 3600:.5f} Wh",
            f"{back} at {current_A} A until {draw.choice(['3.6 V', '3.9 V', '50 % SOC'])}",
            f"{back} at {current_A} A then hold at 3.8 V for {back_s:.2f} s",
        ]
    )
    body = "\n".join([first, second, *draw.choice([[], ["Rest for 30 s"]])])
    head = draw.choice(
        [
            *[f"Repeat {passes} times"] * 3,
            f"Repeat for {passes * 2 * for_s} s",
            f"Repeat {passes} times or until {draw.choice(['3.3 V', '4.1 V', '20 % SOC', '1 Ah'])}",
            f"Repeat {passes // 15} times\nRepeat 15 times",
        ]
    )
    return f"{head}\n{body}" + "\nEnd" * head.count("Repeat")
