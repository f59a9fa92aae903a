# SPDX-License-Identifier: GPL-2.0
"""Disassembles functions, and attributes their instructions to inlined source calls."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from pathlib import Path

from . import guest
from .counts import Function, Instruction, Profile

MODULE_WITH_SOURCE = guest.OUT / "module/rust_binder.ko"


def llvm(tool: str, *arguments: str | Path, stdin: str = "") -> str:
    return guest.get_output(
        [guest.ROOT / "qemu/build", "exec", f"llvm-{tool}", *arguments], stdin
    )


def demangle(names: Iterable[str]) -> dict[str, str]:
    mangled = sorted(set(names))
    plain = llvm("cxxfilt", stdin="\n".join(mangled) + "\n").replace(
        "rust_binder::", ""
    )
    return dict(zip(mangled, plain.splitlines(), strict=True))


def build_module_with_source() -> guest.Arguments:
    """Builds the module with debug information, and returns qemu/run's options to load that."""
    directory = MODULE_WITH_SOURCE.parent
    directory.mkdir(parents=True, exist_ok=True)
    make: guest.Arguments = [
        "make",
        "-s",
        "-C",
        guest.build_target("kernel"),
        f"M={guest.ROOT}",
        f"MO={directory}",
    ]
    guest.get_output(
        [
            guest.ROOT / "qemu/build",
            "exec",
            *make,
            "KRUSTFLAGS=-Cdebuginfo=1",
            "modules",
        ]
    )
    return ["--module", MODULE_WITH_SOURCE]


def find_binary(function: Function, module: Path) -> Path:
    if function.origin == "kernel":
        return guest.build_target("kernel") / "vmlinux"
    return module if function.origin == "module" else guest.PROGRAM


def disassemble(profile: Profile, function: Function, module: Path) -> Iterator[str]:
    """The instructions that ran, each prefixed with its execution count per operation."""
    runs = {
        instruction.address: instruction.runs
        for instruction in profile.instructions
        if instruction.function == function
    }
    options = [
        "-r",
        "-l",
        "--no-show-raw-insn",
        f"--disassemble-symbols={function.name}",
    ]
    listing = llvm("objdump", *options, find_binary(function, module))
    shift, shown, source = 0, False, ""
    for line in llvm("cxxfilt", stdin=listing).splitlines():
        if start := re.match(r"([0-9a-f]+) <", line):
            shift = function.address - int(start[1], 16)
        elif location := re.fullmatch(r"; (.*):(\d+)", line):
            source = f"{get_driver_file(location[1]) or Path(location[1]).name}:{location[2]}"
        elif relocation := re.match(r"\s+[0-9a-f]+:\s+R_X86\w+\s+(.*)", line):
            if shown:
                yield f"{'':30}-> {relocation[1]}"
        elif code := re.match(r"\s*([0-9a-f]+):\s+(.*)", line):
            address = int(code[1], 16) + shift
            if address in runs:
                words = re.sub(r"\s*(#.*|<.*>)", "", code[2]).expandtabs()
                yield f"{runs[address]:10.2f}  {code[1][-6:]:>6}:  {words:48} {source}".rstrip()
            elif shown:
                yield f"{'...':>10}"
            shown = address in runs


@dataclass
class Frame:
    """A function, or one inlined call, with the instructions of all that is inlined into it."""

    runs: float = 0
    # Keyed by the call site and the callee's name.
    calls: dict[tuple[str, str], "Frame"] = field(default_factory=dict)

    def add(self, path: list[tuple[str, str]], runs: float) -> None:
        self.runs += runs
        if path:
            self.calls.setdefault(path[0], Frame()).add(path[1:], runs)

    def lines(self, min_instructions: float, depth: int = 0) -> Iterator[str]:
        for (call_site, name), frame in sorted(
            self.calls.items(), key=lambda call: -call[1].runs
        ):
            if frame.runs >= min_instructions:
                yield f"{frame.runs:10.1f}  {'  ' * depth}{name}  {call_site}".rstrip()
                yield from frame.lines(min_instructions, depth + 1)


@cache
def get_driver_file(name: str) -> str | None:
    """The path within the driver's source, for a file that is part of it."""
    for directory in (guest.OUT / "module", guest.ROOT):
        name = name.removeprefix(f"{directory}/")
    return name if not name.startswith("/") and (guest.ROOT / name).is_file() else None


def get_inlined_path(
    frames: list[dict[str, str]], function: str
) -> list[tuple[str, str]]:
    """The calls that the driver's own code makes, from the outermost frame inwards."""
    path = [("", function)]
    for caller, callee in pairwise(reversed(frames)):
        if file := get_driver_file(caller["FileName"]):
            name = callee["FunctionName"].replace("rust_binder::", "")
            path.append((f"{file}:{caller['Line']}", name))
    return path


def build_source_tree(profile: Profile) -> Frame:
    """The module's instructions, by the inlined calls that they came from."""
    symbols = map(
        str.split,
        guest.get_output(["nm", "--defined-only", MODULE_WITH_SOURCE]).splitlines(),
    )
    starts = {name: int(address, 16) for address, _, name in symbols}
    ran: list[Instruction] = [
        instruction
        for instruction in profile.instructions
        if instruction.function.origin == "module"
    ]
    offsets = (
        starts[instruction.function.name]
        + instruction.address
        - instruction.function.address
        for instruction in ran
    )
    queries = "".join(f"{offset:#x}\n" for offset in offsets)
    responses = llvm(
        "symbolizer",
        "--output-style=JSON",
        f"--obj={MODULE_WITH_SOURCE}",
        stdin=queries,
    )
    names = demangle(instruction.function.name for instruction in ran)
    root = Frame()
    for instruction, response in zip(ran, responses.splitlines(), strict=True):
        root.add(
            get_inlined_path(
                json.loads(response)["Symbol"], names[instruction.function.name]
            ),
            instruction.runs,
        )
    return root
