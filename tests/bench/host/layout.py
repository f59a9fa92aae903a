# SPDX-License-Identifier: GPL-2.0
"""Tables that read well both in a terminal and as Markdown."""

from dataclasses import dataclass, field


def format_number(value: float | None, decimals: int = 0) -> str:
    return "" if value is None else f"{value:,.{decimals}f}"


class TargetStatus(str):
    """A cell that shows whether a target was met."""


@dataclass
class Table:
    title: str
    columns: list[str]
    # The leading columns that hold text. The others are aligned as numbers.
    labels: int = 1
    rows: list[list[str]] = field(default_factory=list)
    missed: int = 0

    def check_target(self, target: str, met: bool | None) -> str:
        """Returns a target's cell. `met` is None if a required metric was not measured."""
        if met is None:
            return ""
        self.missed += not met
        return TargetStatus(f"{target} {'met' if met else 'MISSED'}")

    def render(self, *, show_targets: bool = True) -> str:
        """Leaves out the columns that are empty, as when only one driver ran."""

        def is_visible(cell: str) -> bool:
            return bool(cell) and (show_targets or not isinstance(cell, TargetStatus))

        filled = [
            i
            for i in range(len(self.columns))
            if any(is_visible(row[i]) for row in self.rows)
        ]
        widths = {
            i: max(3, *(len(row[i]) for row in [self.columns, *self.rows]))
            for i in filled
        }

        def line(row: list[str]) -> str:
            align = (str.ljust if i < self.labels else str.rjust for i in filled)
            return f"| {' | '.join(pad(row[i], widths[i]) for pad, i in zip(align, filled))} |"

        rule = [
            "-" * (widths.get(i, 1) - 1) + ("-" if i < self.labels else ":")
            for i in range(len(self.columns))
        ]
        return "\n".join(map(line, [self.columns, rule, *self.rows]))
