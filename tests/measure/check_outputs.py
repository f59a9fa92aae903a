# SPDX-License-Identifier: GPL-2.0
"""Checks binder-measure's two outputs. The argument is the path of measure-outputs."""

import codecs
import json
import re
import subprocess
import sys

TEXTS = [
    b'"}, "rows": [\\',
    b"%s%n\\u0041",
    bytes(range(1, 32)) + b"\x7f",
    "\u00e9\u07ff\u0800\ud7ff\ue000\uffff\U00010000\U0010ffff".encode(),
    # Stray, overlong, surrogate, too large and truncated sequences.
    b"\x80\xbf\xff\xf8\x88\x80\x80\x80",
    b"\xc0\xa2\xc1\xbf\xe0\x9f\xbf\xf0\x8f\xbf\xbf",
    b"\xed\xa0\x80\xed\xbf\xbf",
    b"\xf4\x90\x80\x80\xf7\xbf\xbf\xbf",
    b'\xe2\x82"\xf0\x9f\x98',
]
COLUMNS = [
    "calls",
    "p50_us",
    "p90_us",
    "p99_us",
    "max_us",
    "local_percent",
    "calls_per_second",
]


def get_output(output_format: str, text: bytes) -> bytes:
    return subprocess.check_output([sys.argv[1], output_format, text])


def check_strings(text: bytes) -> None:
    report = json.loads(get_output("json", text).decode())
    strings = [report["device"], *report["kernel"].values()]
    strings += [report["driver"]["handoff"], report["driver"]["impl"]]
    assert strings == [text.decode(errors="replace_each_byte")] * 5, (text, strings)

    table = get_output("table", text)
    assert table.count(b"\n") == get_output("table", b"plain").count(b"\n"), table
    assert not re.search(rb"[\x00-\x09\x0b-\x1f\x7f]", table), table


def check_figures() -> None:
    rows = json.loads(get_output("json", b"plain"))["rows"]
    table = get_output("table", b"plain").decode()
    lines = [line.split() for line in table.splitlines() if line.startswith("title")]
    assert len(rows) == len(lines) == 7, table
    for row, (_, transport, *cells) in zip(rows, lines):
        figures = [None if cell == "-" else float(cell.rstrip("%")) for cell in cells]
        assert [row[column] for column in COLUMNS] == figures, (row, cells)
        assert row["transport"] == transport.lower(), (row, transport)
    counts = [row["undeferred_calls"] for row in rows if "undeferred_calls" in row]
    assert counts == [0, 6 * 301 - 100], counts
    assert re.findall(r"ignores that flag: (\d+)", table) == [str(counts[1])], table


def replace_each_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "\ufffd", error.start + 1


codecs.register_error("replace_each_byte", replace_each_byte)
for hostile_text in TEXTS:
    check_strings(hostile_text)
check_figures()
