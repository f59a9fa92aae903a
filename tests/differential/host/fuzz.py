# SPDX-License-Identifier: GPL-2.0
"""Runs random scenarios on the C driver and on ours, and stops at the first difference."""

import argparse
import itertools
import random
import sys
import time
from pathlib import Path

from compare import Comparison, Pair, add_guest_options, boot_pair, extract_script
from coverage import Coverage
from guest import ROOT, GuestError
from shrink import shrink

PROGRESS_SECONDS = 30


def parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        prog="tests/differential/fuzz", description=__doc__
    )
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--seconds", type=int, default=60, metavar="N", help="how long (60)"
    )
    length.add_argument("--operations", type=int, metavar="N", help="or how many steps")
    length.add_argument(
        "--script", type=Path, metavar="FILE", help="run and show this script"
    )
    parser.add_argument(
        "--seed", type=int, metavar="S", help="of the first case (random)"
    )
    parser.add_argument("--show", action="store_true", help="print every transcript")
    parser.add_argument(
        "--keep-going", action="store_true", help="continue after a difference"
    )
    add_guest_options(parser)
    arguments, run_options = parser.parse_known_args()
    if arguments.seed is None:
        arguments.seed = random.randrange(10**12)
    if not 0 <= arguments.seed < 2**63:
        parser.error("--seed takes a number from 0 to 2^63 - 1")
    if arguments.script and not arguments.script.is_file():
        parser.error(f"--script: no file '{arguments.script}'")
    return arguments, run_options


def report_difference(pair: Pair, seed: int, failure: Comparison) -> None:
    print(f"seed {seed}: the drivers differ; shrinking", flush=True)
    smallest = shrink(pair, failure)
    path = ROOT / f"build/differential/seed-{seed}"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(extract_script(smallest.expected))
    print(smallest.describe(), end="")
    print(
        "Lines with - are the C driver's, and lines with + the other's. To run it again:"
    )
    print(f"  tests/differential/fuzz --script {path}")
    print(f"  tests/differential/fuzz --seed {seed} --operations 1", flush=True)


def fuzz(pair: Pair, arguments: argparse.Namespace) -> bool:
    coverage, differences = Coverage(), 0
    print(f"starting at seed {arguments.seed}", flush=True)
    # The clock starts once both guests are up, and one that cannot start is no difference.
    pair.replay(pair.reference.run("replay", ""))
    start = last_progress = time.monotonic()
    for seed in itertools.count(arguments.seed):
        comparison = pair.run_seed(seed)
        coverage.add(comparison.expected)
        if arguments.show:
            print(f"# seed {seed}\n{comparison.expected}", end="")
        if not comparison.matches:
            differences += 1
            report_difference(pair, seed, comparison)
            if not arguments.keep_going:
                return False
        now = time.monotonic()
        if now - last_progress >= PROGRESS_SECONDS:
            print(f"seed {seed}: {coverage.operations:,} operations so far", flush=True)
            last_progress = now
        if arguments.operations is None:
            if now - start >= arguments.seconds:
                break
        elif coverage.operations >= arguments.operations:
            break
    print(coverage.describe())
    print(f"{coverage.operations:,} operations in {coverage.cases:,} cases", end=" ")
    print(f"and {time.monotonic() - start:.0f} s, {differences} differences")
    return not differences


def main() -> int:
    arguments, run_options = parse_arguments()
    try:
        with boot_pair(arguments, run_options) as pair:
            if not arguments.script:
                return 0 if fuzz(pair, arguments) else 1
            comparison = pair.run_script(arguments.script.read_text(), skip_known=False)
            print(comparison.describe(), end="")
            return 0 if comparison.matches else 1
    except GuestError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
