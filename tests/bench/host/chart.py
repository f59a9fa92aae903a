# SPDX-License-Identifier: GPL-2.0
"""An SVG bar chart of instructions per operation, with the C driver's as the full length."""

from dataclasses import dataclass
from html import escape

from .catalog import BASELINES, CALLS, Call
from .results import Results

WIDTH, LEFT, TOP, ROW, BAR = 820, 280, 78, 38, 14
LONGEST_BAR = 410
C_COLOUR, RUST_COLOUR, TEXT_COLOUR = "#a3acb5", "#c8501e", "#1f2328"


@dataclass(frozen=True)
class Row:
    call: Call
    c: float
    rust: float


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'


def bar(x: float, y: float, length: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{length:.1f}" height="{BAR}" fill="{colour}"/>'


def tick(x: float, y: float) -> str:
    return f'<path d="M{x:.1f} {y - 2}v{BAR + 4}" stroke="{TEXT_COLOUR}" stroke-width="2"/>'


def heading() -> list[str]:
    title = "Instructions per operation under emulation, relative to the C driver"
    return [
        text(16, 28, title, 'font-size="15" font-weight="bold"'),
        bar(LEFT, 46, BAR, C_COLOUR),
        text(LEFT + 20, 58, "C driver"),
        bar(LEFT + 100, 46, BAR, RUST_COLOUR),
        text(LEFT + 120, 58, "rust_binder"),
        tick(LEFT + 226, 46),
        text(LEFT + 236, 58, "target"),
    ]


def draw_row(row: Row, y: int, scale: float) -> list[str]:
    share = row.rust / row.c
    parts = [
        text(LEFT - 10, y + BAR + 4, row.call.title, 'text-anchor="end"'),
        bar(LEFT, y, scale, C_COLOUR),
        text(LEFT + scale + 6, y + 11, f"{row.c:,.0f}"),
        bar(LEFT, y + BAR + 1, scale * share, RUST_COLOUR),
        text(
            LEFT + scale * max(share, 1) + 6,
            y + BAR + 12,
            f"{row.rust:,.0f} ({share:.2f})",
            f'fill="{RUST_COLOUR}" font-weight="bold"',
        ),
    ]
    if row.call.target:
        parts.append(tick(LEFT + scale * row.call.target, y + BAR + 1))
    return parts


def draw(results: Results) -> str | None:
    """The chart, if any call was measured on both drivers."""
    pairs = {
        call: results.pair(call.name, "instructions")
        for call in CALLS
        if call not in BASELINES
    }
    rows = [Row(call, c, rust) for call, (c, rust) in pairs.items() if c and rust]
    if not rows:
        return None
    scale = LONGEST_BAR / max(1, *(row.rust / row.c for row in rows))
    height = TOP + ROW * len(rows) + 8
    size = f'viewBox="0 0 {WIDTH} {height}" width="{WIDTH}"'
    style = f'font-family="sans-serif" font-size="12" fill="{TEXT_COLOUR}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>',
        '<rect width="100%" height="100%" fill="white"/>',
        *heading(),
    ]
    for index, row in enumerate(rows):
        parts += draw_row(row, TOP + ROW * index, scale)
    return "\n".join([*parts, "</svg>\n"])
