# SPDX-License-Identifier: GPL-2.0
"""Runs workloads under the plugin, and finds the functions, locks and atomics in its counts."""

import re
import tempfile
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path

from . import guest

KERNEL_START = 1 << 63
# None of these calls another, so that each acquisition counts once.
LOCK_FUNCTION = re.compile(
    r"_raw_(spin|read|write)_(try)?lock(_\w+)?"
    r"|mutex_(try)?lock(_interruptible|_killable|_io)?"
    r"|down_(read|write)(_trylock|_interruptible|_killable)?"
    r"|lock_vma_under_rcu"
)
LOCK_PREFIX = 0xF0
PREFIXES = bytes.fromhex("26 2e 36 3e 64 65 66 67 f0 f2 f3") + bytes(range(0x40, 0x50))
XCHG_OPCODES = b"\x86\x87"
CALL_AND_JUMP_OPCODES = b"\xe8\xe9"


@dataclass(frozen=True, order=True)
class Function:
    address: int
    name: str
    # "kernel", "module" or "user".
    origin: str


@dataclass(frozen=True)
class Instruction:
    address: int
    code: bytes
    function: Function
    # Executions per operation.
    runs: float

    @property
    def is_atomic(self) -> bool:
        """Whether it has a lock prefix, or is an exchange with memory, which implies one."""
        body = self.code.lstrip(PREFIXES)
        if LOCK_PREFIX in self.code[: len(self.code) - len(body)]:
            return True
        return len(body) > 1 and body[0] in XCHG_OPCODES and body[1] >> 6 != 3

    @property
    def is_entry(self) -> bool:
        return self.address == self.function.address

    @property
    def destination(self) -> int | None:
        """Where a direct call or jump goes."""
        if len(self.code) != 5 or self.code[0] not in CALL_AND_JUMP_OPCODES:
            return None
        return self.address + 5 + int.from_bytes(self.code[1:], "little", signed=True)


@dataclass(frozen=True)
class Profile:
    workload: str
    # The count by the guest's clock, which the plugin's counts must add up to.
    clock_count: float
    instructions: list[Instruction]

    @property
    def total(self) -> float:
        return sum(instruction.runs for instruction in self.instructions)

    @property
    def atomics(self) -> float:
        return sum(
            instruction.runs
            for instruction in self.instructions
            if instruction.is_atomic
        )

    @property
    def locks(self) -> float:
        return sum(instruction.runs for instruction in self._lock_entries())

    def _lock_entries(self) -> list[Instruction]:
        entries = (
            instruction for instruction in self.instructions if instruction.is_entry
        )
        return [
            instruction
            for instruction in entries
            if LOCK_FUNCTION.fullmatch(instruction.function.name)
        ]

    def locks_by_caller(self) -> dict[tuple[Function, Function], float]:
        """Acquisitions for each pair of a function and the lock function that it calls."""
        locks = {
            instruction.address: instruction.function
            for instruction in self._lock_entries()
        }
        taken: dict[tuple[Function, Function], float] = {}
        for instruction in self.instructions:
            if instruction.destination in locks:
                pair = (instruction.function, locks[instruction.destination])
                taken[pair] = taken.get(pair, 0) + instruction.runs
        return taken


def parse_symbols(listing: str) -> list[Function]:
    """The functions in the output of nm or in /proc/kallsyms, by address."""
    functions = []
    for words in map(str.split, listing.splitlines()):
        if len(words) >= 3 and words[1] in "tTwW" and not words[2].startswith("__pfx_"):
            address = int(words[0], 16)
            origin = (
                "module"
                if words[3:]
                else "kernel"
                if address >= KERNEL_START
                else "user"
            )
            functions.append(Function(address, words[2], origin))
    return sorted(functions)


def parse_window(
    text: str, functions: list[Function], operations: float
) -> list[Instruction]:
    starts = [function.address for function in functions]
    instructions = []
    for address_text, code, count in map(str.split, text.splitlines()):
        address, runs = int(address_text, 16), int(count) / operations
        function = functions[bisect_right(starts, address) - 1]
        instructions.append(Instruction(address, bytes.fromhex(code), function, runs))
    return instructions


def list_functions(kallsyms: str) -> list[Function]:
    program = parse_symbols(guest.get_output(["nm", guest.PROGRAM]))
    # The vDSO, which reads the clock, is all that runs between the program and the kernel.
    vdso = Function(program[-1].address + (1 << 24), "[vdso]", "user")
    return [*program, vdso, *parse_symbols(kallsyms)]


def take_profiles(
    driver: str, workloads: list[str], options: guest.Arguments = ()
) -> list[Profile]:
    return run_plugin(driver, guest.bench("instructions", workloads), options)


def run_plugin(
    driver: str,
    command: str,
    options: guest.Arguments = (),
    cpus: int = 1,
    trace: Path | None = None,
) -> list[Profile]:
    """A profile for each window that the command measures."""
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory, "counts")
        plugin = f"{guest.plugin(cpus)},out={file}" + f",trace={trace}" * bool(trace)
        machine = ["--icount"] if cpus == 1 else ["--cpus", str(cpus)]
        printed, kallsyms = guest.boot(
            driver,
            [*machine, "--qemu", "-plugin", "--qemu", plugin, *options],
            [command, "echo", "cat /proc/kallsyms"],
        ).split("\n\n")
        windows = file.read_text().split("\n\n")[:-1]

    functions = list_functions(kallsyms)
    metrics = {
        (name, metric): value for name, metric, value in guest.parse_metrics(printed)
    }
    workloads = [name for name, metric in metrics if metric == "operations"]
    profiles = []
    for name, window in zip(workloads, windows, strict=True):
        instructions = parse_window(window, functions, metrics[name, "operations"])
        profiles.append(Profile(name, metrics[name, "instructions"], instructions))
    return profiles
