# SPDX-License-Identifier: GPL-2.0
"""Minimizes a script on which the drivers differ."""

import re
import time

from compare import Comparison, Pair, extract_script, split_steps

# A case that stops the guest costs a boot for each attempt.
BUDGET_SECONDS = 180


class Shrinker:
    def __init__(self, pair: Pair, failure: Comparison) -> None:
        self.pair = pair
        self.best = failure.truncate_at_difference()
        self.deadline = time.monotonic() + BUDGET_SECONDS

    @property
    def script(self) -> str:
        return extract_script(self.best.expected)

    def try_script(self, script: str) -> bool:
        if time.monotonic() > self.deadline:
            return False
        comparison = self.pair.run_script(script)
        if not comparison.matches:
            self.best = comparison.truncate_at_difference()
        return not comparison.matches

    def drop_actors(self) -> None:
        """Tries without each process ("1."), and without each thread ("1.2 ")."""
        for actor in sorted(
            {step[:size] for step in split_steps(self.script) for size in (2, 4)}
        ):
            kept = "".join(
                step for step in split_steps(self.script) if not step.startswith(actor)
            )
            if kept != self.script:
                self.try_script(kept)

    def drop_runs_of_steps(self) -> None:
        size = len(split_steps(self.script))
        while size > 1:
            size //= 2
            for start in reversed(range(0, len(split_steps(self.script)), size)):
                steps = split_steps(self.script)
                if start < len(steps):
                    self.try_script("".join(steps[:start] + steps[start + size :]))

    def drop_each(self, pattern: str) -> None:
        """Works from the end, so that the matches still to try stay where they are."""
        limit = len(self.script)
        while matches := list(
            re.compile(pattern, re.MULTILINE).finditer(self.script, 0, limit)
        ):
            limit, end = matches[-1].span()
            self.try_script(self.script[:limit] + self.script[end:])

    def merge_threads(self) -> None:
        for process in sorted({step[0] for step in split_steps(self.script)}):
            merged = re.sub(
                rf"^{process}\.\d", f"{process}.0", self.script, flags=re.MULTILINE
            )
            if merged != self.script:
                self.try_script(merged)

    def run(self) -> Comparison:
        before = ""
        while self.script != before:
            before = self.script
            self.drop_actors()
            self.drop_runs_of_steps()
            self.drop_each(r"^    BC_.*\n(?:    (?:BINDER_TYPE|raw_object).*\n)+")
            self.drop_each(r"^    .*\n")
            self.merge_threads()
        # Sizes of mappings and slots stay: they keep the outcome independent of placement.
        self.drop_each(r" (?!size|fill|code)\w+=\S+")
        return self.best


def shrink(pair: Pair, failure: Comparison) -> Comparison:
    return Shrinker(pair, failure).run()
