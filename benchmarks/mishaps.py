"""Random faults, orders and kills at random moments of emulated runs, judged by the cell.

A seed fixes what is done and when. The runs are in real time, so where in an exchange a mishap
falls differs from one playing to the next. Exits with 1 if a rule was broken.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from tests.support.mishaps.charge_rules import step_error
from tests.support.mishaps.drawing import draw
from tests.support.mishaps.judging import judge
from tests.support.mishaps.limit_rules import hidden_limits
from tests.support.mishaps.playing import play
from tests.support.mishaps.scenario import SIGNALS
from tests.support.mishaps.story import tell
from tests.support.mishaps.switch_rules import OFF_WITHIN_S, stop_delays_s

SLACK_S = 0.5
# A scenario mostly waits.
_AT_ONCE_A_CORE = 6


@dataclass
class Outcome:
    seed: int
    story: str
    broken: set[str]
    mishaps: list[str] = field(default_factory=list)
    endings: list[str] = field(default_factory=list)
    stop_delays_s: list[tuple[float, float]] = field(default_factory=list)
    hidden_limits: list[str] = field(default_factory=list)
    step_error_As: tuple[float, float] | None = None
    """With what flowed either way."""


def play_one(seed: int, slack_s: float, in_full: bool) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        # Ports are used again, so no scenario may find what an earlier one's dead run left.
        os.environ["CELLBENCH_HOME"] = str(Path(folder, "data"))
        os.environ["XDG_STATE_HOME"] = str(Path(folder, "state"))
        try:
            history = play(draw(seed), slack_s)
            breaches = judge(history, slack_s)
        except Exception:
            return Outcome(seed, f"Seed {seed}: {traceback.format_exc()}", {"could not be played"})
    mishaps = [act.mishap for leg in history.legs for act in leg.acts]
    return Outcome(
        seed,
        tell(history, breaches, in_full),
        {breach.rule for breach in breaches},
        [f"{each.kind} {each.target}" if each.kind in SIGNALS else each.kind for each in mishaps],
        [leg.said[-1].state for leg in history.legs],
        list(stop_delays_s(history)),
        hidden_limits(history),
        step_error(history),
    )


def play_many(seeds: range, at_once: int, slack_s: float, in_full: bool) -> list[Outcome]:
    outcomes = []
    with ProcessPoolExecutor(at_once, multiprocessing.get_context("spawn")) as pool:
        plays = [pool.submit(play_one, seed, slack_s, in_full) for seed in seeds]
        try:
            for finished in as_completed(plays):
                outcomes.append(outcome := finished.result())
                if outcome.broken:
                    print(f"\n{outcome.story}", flush=True)
                if len(outcomes) % 50 == 0:
                    print(f"{len(outcomes)} of {len(seeds)} played", file=sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)
    return outcomes


def report(outcomes: list[Outcome]) -> None:
    mishaps = Counter(kind for each in outcomes for kind in each.mishaps)
    print_table("Mishaps", ("Kind", "Count"), mishaps.most_common())
    endings = Counter(state for each in outcomes for state in each.endings)
    print_table("Endings of the starts and resumes", ("State", "Count"), endings.most_common())
    _report_delays(outcomes)
    _report_charge({each.seed: each.step_error_As for each in outcomes if each.step_error_As})
    hidden = sorted(each.seed for each in outcomes if each.hidden_limits)
    print(f"\nLimits passed behind a frozen meter that had shown no noise: seeds {hidden}")
    rows = []
    for rule in sorted({rule for each in outcomes for rule in each.broken}):
        seeds = sorted(each.seed for each in outcomes if rule in each.broken)
        rows.append((rule, len(seeds), " ".join(map(str, seeds[:20]))))
    if rows:
        print_table("Rules broken", ("Rule", "Scenarios", "First seeds"), rows)


def _report_delays(outcomes: list[Outcome]) -> None:
    if delays_ms := [1000 * delay_s for each in outcomes for delay_s, _ in each.stop_delays_s]:
        target_ms = 1000 * OFF_WITHIN_S
        spread = [round(each) for each in np.percentile(delays_ms, (50, 90, 99, 100))]
        print_table(
            'From a stop to "off" at an output that was on and had no fault, in ms',
            ("Outputs", "Median", "90 %", "99 %", "Worst", f"Over {target_ms:g}"),
            [(len(delays_ms), *spread, sum(each > target_ms for each in delays_ms))],
        )
    for each in outcomes:
        for delay_s, stalled_s in each.stop_delays_s:
            if delay_s > OFF_WITHIN_S:
                print(f"Seed {each.seed} took {delay_s:.2f} s; the PC stalled {stalled_s:.2f} s.")


def _report_charge(by_seed: dict[int, tuple[float, float]]) -> None:
    errors_mAh = {seed: abs(error_As) / 3.6 for seed, (error_As, moved) in by_seed.items() if moved}
    if errors_mAh:
        moved_mAh = float(np.median([by_seed[seed][1] / 3.6 for seed in errors_mAh]))
        spread = np.percentile(list(errors_mAh.values()), (50, 90, 99, 100)).tolist()
        print_table(
            "The steps' charge against the truth, lying meters and all, in mAh",
            ("Sessions", "Median flow", "Median error", "90 %", "99 %", "Worst", "Its seed"),
            [(len(errors_mAh), moved_mAh, *spread, max(errors_mAh, key=errors_mAh.__getitem__))],
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seed", type=int, help="play this one alone, and tell its story")
    parser.add_argument("--in-full", action="store_true", help="tell every command and row too")
    parser.add_argument("--at-once", type=int, default=_AT_ONCE_A_CORE * (os.cpu_count() or 1))
    parser.add_argument("--slack-s", type=float, default=SLACK_S, help="raise it on a busy PC")
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if options.seed is not None:
        outcome = play_one(options.seed, options.slack_s, options.in_full)
        print(outcome.story)
        return bool(outcome.broken)
    began_s = time.monotonic()
    seeds = range(options.first_seed, options.first_seed + options.count)
    outcomes = play_many(seeds, options.at_once, options.slack_s, options.in_full)
    report(outcomes)
    failed, minutes = sum(bool(each.broken) for each in outcomes), (time.monotonic() - began_s) / 60
    print(f"\n{failed} of {len(outcomes)} scenarios broke a rule, in {minutes:.1f} minutes.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
