# SPDX-License-Identifier: GPL-2.0
"""Runs a case on the C driver, replays its steps on the other guest, and compares."""

import argparse
import contextlib
import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass

from guest import Guest, GuestError, build_program

STEPS_PER_CASE = 400
COMMENT = re.compile(r"^#.*\n", re.MULTILINE)
NOT_SCRIPT = re.compile(r"^(?:#|    =).*\n", re.MULTILINE)
STEP_START = re.compile(r"^(?=\d\.\d )", re.MULTILINE)
DEFERRED_RULE = "# avoided the steps after a node without weak references"
CRASHED = "    = the guest stopped\n"


def extract_script(transcript: str) -> str:
    return NOT_SCRIPT.sub("", transcript)


def split_steps(text: str) -> list[str]:
    return STEP_START.split(COMMENT.sub("", text))[1:]


@dataclass(frozen=True)
class Comparison:
    """Two transcripts of the same steps. The first has the generator's comments too."""

    expected: str
    actual: str
    log: str = ""

    @property
    def matches(self) -> bool:
        return COMMENT.sub("", self.expected) == self.actual

    def truncate_at_difference(self) -> "Comparison":
        """What follows the first difference is only its consequence."""
        expected, actual = split_steps(self.expected), split_steps(self.actual)
        pairs = enumerate(zip(expected, actual, strict=False), 1)
        end = next((count for count, (left, right) in pairs if left != right), None)
        return (
            Comparison("".join(expected[:end]), "".join(actual[:end]), self.log)
            if end
            else self
        )

    def describe(self) -> str:
        """A diff of the transcripts: `-` marks the C driver's lines, and `+` the other's."""
        if self.log:
            return f"{extract_script(self.expected)}{CRASHED}{self.log}\n"
        short = self.truncate_at_difference()
        expected = COMMENT.sub("", short.expected).splitlines(keepends=True)
        actual = short.actual.splitlines(keepends=True)
        return "".join(
            list(difflib.unified_diff(expected, actual, n=len(expected)))[3:]
            or expected
        )


@dataclass
class Pair:
    reference: Guest
    subject: Guest

    def replay(self, script: str) -> str:
        return self.subject.run("replay", script)

    def compare(self, recorded: str, *, filtered: bool = True) -> Comparison:
        script = extract_script(recorded)
        try:
            comparison = Comparison(recorded, self.replay(script))
        except GuestError as error:
            return Comparison(recorded, CRASHED, str(error))
        if comparison.matches or not filtered:
            return comparison
        # Filtering reads the C driver's log, which can queue a node's work early. So compare with
        # its results for the steps alone.
        comments = "".join(COMMENT.findall(recorded))
        return Comparison(
            self.reference.run("replay", script) + comments, comparison.actual
        )

    def run_script(self, script: str, *, skip_known: bool = True) -> Comparison:
        return self.compare(
            self.reference.run("filter" if skip_known else "replay", script),
            filtered=skip_known,
        )

    def run_seed(self, seed: int) -> Comparison:
        self.reference.send("generate", seed, STEPS_PER_CASE)
        try:
            comparison = self.compare(self.reference.receive())
            if comparison.matches or comparison.log:
                return comparison
            # One filter rule is too slow for every case, and applies only to scripts.
            filtered = self.run_script(extract_script(comparison.expected))
            return filtered if DEFERRED_RULE in filtered.expected else comparison
        except GuestError as error:
            raise GuestError(
                f"{error}\nThe C driver's guest stopped on seed {seed}."
            ) from error


def add_guest_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Other options go to qemu/run."
    parser.allow_abbrev = False
    parser.add_argument(
        "--driver",
        choices=["rust", "c"],
        default="rust",
        help="what to compare with the C driver; c compares two boots of it",
    )
    parser.add_argument(
        "--kernel",
        choices=["release", "debug", "builtin", "android"],
        default="release",
    )
    parser.add_argument("--arch", choices=["x86_64", "arm64"], default="x86_64")
    parser.add_argument("--module", help="a rust_binder.ko that was built elsewhere")


@contextlib.contextmanager
def boot_pair(arguments: argparse.Namespace, run_options: list[str]) -> Iterator[Pair]:
    program = build_program(arguments.arch)

    def boot(driver: str, kernel: str, *extra: str) -> contextlib.closing[Guest]:
        options = ["--driver", driver, "--kernel", kernel, "--arch", arguments.arch]
        return contextlib.closing(Guest(program, [*options, *run_options, *extra]))

    # The builtin kernel has no C driver.
    reference_kernel = "release" if arguments.kernel == "builtin" else arguments.kernel
    module = ["--module", arguments.module] if arguments.module else []
    # Only then are the order of calls and the async space those of the C driver.
    if arguments.driver == "rust":
        module += ["--param", "fair=0"]
    with (
        boot("c", reference_kernel) as reference,
        boot(arguments.driver, arguments.kernel, *module) as subject,
    ):
        yield Pair(reference, subject)
