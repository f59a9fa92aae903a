# SPDX-License-Identifier: GPL-2.0
"""The quick set: fixed seeds, the scripts in cases/, and checks of the fuzzer itself."""

import argparse
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from compare import Pair, add_guest_options, boot_pair, extract_script, split_steps
from coverage import Coverage
from guest import HERE, GuestError
from shrink import shrink

SEEDS = range(1, 101)
# The debug kernel is several times slower.
DEBUG_SEEDS = range(1, 21)


class Failure(Exception):
    pass


def check(condition: object, message: str) -> None:
    if not condition:
        raise Failure(message)


def fixed_seeds_match_and_cover_protocol(pair: Pair, seeds: range) -> None:
    coverage = Coverage()
    for seed in seeds:
        comparison = pair.run_seed(seed)
        if not comparison.matches:
            raise Failure(
                f"seed {seed} shrinks to:\n{shrink(pair, comparison).describe()}"
            )
        coverage.add(comparison.expected)
    print(f"# {coverage.operations:,} operations")
    # A generator that covered nothing would match too.
    words = set(
        re.findall(
            r"WIRE\((B[CR]_\w+|BINDER_TYPE_\w+)\)",
            (HERE / "guest/script.c").read_text(),
        )
    )
    missed = words - coverage.get_names("written") - coverage.get_names("read")
    missed -= {
        "BR_ERROR",
        "BR_TRANSACTION_SEC_CTX",
    }  # These need no memory, or a security module.
    check(seeds != SEEDS or not missed, f"never reached: {' '.join(sorted(missed))}")


def same_seed_generates_same_case(pair: Pair) -> None:
    first, other, again = (pair.run_seed(seed).expected for seed in (1, 2, 1))
    check(first == again, "seed 1 generated two different transcripts")
    check(first != other, "seeds 1 and 2 generated the same transcript")


class FaultyPair(Pair):
    """Simulates a driver that swaps BC_ACQUIRE_DONE and BC_INCREFS_DONE."""

    def replay(self, script: str) -> str:
        def swap(text: str) -> str:
            other = {
                "BC_ACQUIRE_DONE": "BC_INCREFS_DONE",
                "BC_INCREFS_DONE": "BC_ACQUIRE_DONE",
            }
            return re.sub("|".join(other), lambda match: other[match[0]], text)

        return swap(super().replay(swap(script)))


def injected_bug_is_found_and_shrunk(pair: Pair) -> None:
    faulty = FaultyPair(pair.reference, pair.subject)
    failure = next(
        (case for case in map(faulty.run_seed, SEEDS) if not case.matches), None
    )
    if not failure:
        raise Failure("no seed triggered the bug")
    script = extract_script(shrink(faulty, failure).expected)
    check(
        len(split_steps(script)) <= 20 and "_DONE" in script,
        f"it only shrank to:\n{script}",
    )
    check(
        not faulty.run_script(script).matches,
        f"this does not trigger the bug:\n{script}",
    )
    check(
        pair.run_script(script).matches, f"this differs without the bug too:\n{script}"
    )


def check_finding_matches(pair: Pair, path: Path) -> None:
    comparison = pair.run_script(path.read_text(), skip_known=False)
    check(comparison.matches, comparison.describe())
    check(
        len(split_steps(comparison.expected)) == len(split_steps(path.read_text())),
        "steps were skipped",
    )


def check_known_difference(pair: Pair, path: Path, driver: str) -> None:
    plain = pair.run_script(path.read_text(), skip_known=False)
    check(not plain.log, plain.log)
    check(plain.matches == (driver == "c"), f"without filtering:\n{plain.describe()}")
    filtered = pair.run_script(path.read_text())
    check("# avoided" in filtered.expected, "no step was avoided")
    check(filtered.matches, f"with filtering:\n{filtered.describe()}")


def collect_tests(arguments: argparse.Namespace) -> dict[str, Callable[[Pair], None]]:
    seeds = DEBUG_SEEDS if arguments.kernel == "debug" else SEEDS
    tests: dict[str, Callable[[Pair], None]] = {}
    for path in sorted(HERE.glob("cases/findings/*")):
        tests[path.name] = partial(check_finding_matches, path=path)
    for path in sorted(HERE.glob("cases/deliberate/*")):
        tests[path.name] = partial(
            check_known_difference, path=path, driver=arguments.driver
        )
    tests["fixed_seeds_match_and_cover_protocol"] = partial(
        fixed_seeds_match_and_cover_protocol, seeds=seeds
    )
    for test in (same_seed_generates_same_case, injected_bug_is_found_and_shrunk):
        tests[test.__name__] = test
    return tests


def run_tests(pair: Pair, tests: dict[str, Callable[[Pair], None]]) -> bool:
    passed = True
    print(f"KTAP version 1\n1..{len(tests)}")
    for number, (name, test) in enumerate(tests.items(), 1):
        try:
            test(pair)
            print(f"ok {number} {name}", flush=True)
        except (Failure, GuestError) as failure:
            passed = False
            print("".join(f"# {line}\n" for line in str(failure).splitlines()), end="")
            print(f"not ok {number} {name}", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(
        usage="tests/differential/suite [OPTION]... [-- TEST...]", description=__doc__
    )
    add_guest_options(parser)
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    arguments, run_options = parser.parse_known_args(words[:split])
    tests = collect_tests(arguments)
    names = words[split + 1 :] or list(tests)
    if unknown := set(names) - set(tests):
        parser.error(f"no such test: {' '.join(sorted(unknown))}")
    try:
        with boot_pair(arguments, run_options) as pair:
            return 0 if run_tests(pair, {name: tests[name] for name in names}) else 1
    except GuestError as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
