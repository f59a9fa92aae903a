# SPDX-License-Identifier: GPL-2.0
"""Counts the actions, commands, returns and errors in the transcripts of a run."""

import errno
import re
from collections import Counter

# Each heading's pattern. Its groups, joined, are what is counted.
PATTERNS = {
    "actions": r"^\d\.\d (\w+)",
    "written": r"^    (\w+)",
    "read": r"^    = ((?:BR|BINDER)_\w+)",
    "failed": r"^\d\.\d (?!BINDER_GET_EXT)(\w+).*\n(?:    \w.*\n)*    = result error=(\d+)",
    "extended errors": r"= result error=(\d+) value=",
    "avoided": r"^# avoided (.*)",
    "cases by their longest chain of calls": r"^# (depth \d+)",
}


def format_key(key: str | tuple[str, ...]) -> str:
    parts = (key,) if isinstance(key, str) else key
    return " ".join(
        errno.errorcode[int(part)] if part.isdigit() else part for part in parts
    )


class Coverage:
    def __init__(self) -> None:
        self.cases = 0
        self.counts: dict[str, Counter[str | tuple[str, ...]]] = {
            heading: Counter() for heading in PATTERNS
        }

    def add(self, transcript: str) -> None:
        self.cases += 1
        for heading, pattern in PATTERNS.items():
            self.counts[heading].update(re.findall(pattern, transcript, re.MULTILINE))

    @property
    def operations(self) -> int:
        """A step counts once, however many commands it writes."""
        return self.counts["actions"].total()

    def get_names(self, heading: str) -> set[str]:
        return {format_key(key) for key in self.counts[heading]}

    def describe(self) -> str:
        lines = []
        for heading, counts in self.counts.items():
            lines.append(f"{heading}:")
            lines += [
                f"{count:>12,} {format_key(key)}" for key, count in counts.most_common()
            ]
        return "\n".join(lines)
