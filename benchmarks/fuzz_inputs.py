"""Damaged protocols, profiles, bench files, instrument descriptions and instrument replies.

Each is read under a cap on time and memory. Exits with 1 on a failure.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table
from tests.support.input_fuzzing import file_seeds, read_file, read_replies, reply_seeds
from tests.support.log_fuzzing import fuzz


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20000, help="of files, and again of replies")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    arguments = parser.parse_args()
    cases = range(arguments.first, arguments.first + arguments.cases)
    rows, failures = [], []
    with TemporaryDirectory() as folder:
        for kind, seeds, read in (
            ("files", file_seeds(), read_file),
            ("conversations", reply_seeds(), read_replies),
        ):
            tally = fuzz(seeds, cases, Path(folder), read)
            counts = (tally.outcomes["read"], tally.outcomes["refused"], len(tally.failures))
            rows.append((f"{len(seeds)} {kind}", *counts, tally.peak_bytes // 2**20))
            failures += tally.failures
    print_table("Damaged input", ("seeds", "read", "refused", "failed", "peak MiB"), rows)
    print(*failures, sep="\n")
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
