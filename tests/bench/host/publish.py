# SPDX-License-Identifier: GPL-2.0
"""Rewrites the text between `<!-- bench NAME -->` and `<!-- end -->` in the documents."""

import re

from . import chart
from .catalog import GROUPS, TABLE
from .guest import CONFIG, ROOT
from .layout import Table, format_number
from .operation_targets import TARGET_OVERRIDES
from .results import Results, ratio
from .tables import format_count, make_tables

DOCUMENTS = [ROOT / "docs/performance.md", ROOT / "README.md"]
CHART = ROOT / "docs/performance.svg"
MARKED = re.compile(r"(<!-- bench (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def format_headline(results: Results) -> str:
    table = Table(
        "", ["instructions per operation", "C driver", "rust_binder", "ratio"]
    )
    for call in TABLE:
        c, rust = results.pair(call.name, "instructions")
        table.rows.append(
            [
                call.title,
                format_count(results, "c", call.name),
                format_count(results, "rust", call.name),
                format_number(ratio(rust, c), 2),
            ]
        )
    return table.render()


def format_target_overrides() -> str:
    lines = ["| at most this many times C's count | because this driver |", "|---|---|"]
    for row in TARGET_OVERRIDES:
        ratios = (f"`{name}` {ratio}" for name, ratio in row.max_ratios.items())
        lines.append(f"| {', '.join(ratios)} | {row.reason} |")
    return "\n".join(lines)


def publish(results: Results) -> None:
    """`results` must be of a full run on both drivers. A non-release setup has one table."""
    tables = make_tables(results)
    if costs := tables.get("costs"):
        costs.rows = [row for row in costs.rows if row[0] in GROUPS["table"]]
    blocks = {name: table.render(show_targets=False) for name, table in tables.items()}
    if CONFIG.name == "release":
        blocks["operation-targets"] = format_target_overrides()
        blocks["headline"] = format_headline(results)
        blocks["setup"] = "\n".join(
            f"- {name}: {value}" for name, value in results.setup.items()
        )
        CHART.write_text(chart.draw(results) or "")
    else:
        blocks = {CONFIG.name: blocks["instructions"]}

    def rewrite(match: re.Match[str]) -> str:
        start, name, end = match.groups()
        return f"{start}\n{blocks[name]}\n\n{end}" if name in blocks else match[0]

    for document in DOCUMENTS:
        document.write_text(MARKED.sub(rewrite, document.read_text()))
