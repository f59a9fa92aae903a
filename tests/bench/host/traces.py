# SPDX-License-Identifier: GPL-2.0
"""Traces the kernel through a few calls, to count the cache lines and locks that they use."""

import statistics
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from . import guest
from .counts import LOCK_FUNCTION, Instruction, Profile, run_plugin

LINE = 64
# As the plugin names them.
EXECUTE, WRITE = "x", "w"


@dataclass(frozen=True)
class Event:
    cpu: int
    kind: str
    address: int
    size: int
    # The instruction that executes, or that makes the access.
    instruction: Instruction

    @property
    def lines(self) -> range:
        return range(self.address // LINE, (self.address + self.size - 1) // LINE + 1)

    @property
    def is_in_driver(self) -> bool:
        return self.instruction.function.origin == "module"


@dataclass(frozen=True)
class Trace:
    profile: Profile
    # The text of each operation.
    steps: list[str]

    def operations(self) -> Iterator[list[Event]]:
        known = {entry.address: entry for entry in self.profile.instructions}
        running: dict[str, Instruction | None] = {}
        for step in self.steps:
            events = []
            for cpu, kind, address_text, size in map(str.split, step.splitlines()):
                address = int(address_text, 16)
                if kind == EXECUTE:
                    running[cpu] = known.get(address)
                # Another CPU can be in the middle of an instruction as the window opens.
                if instruction := running.get(cpu):
                    events.append(
                        Event(int(cpu), kind, address, int(size), instruction)
                    )
            yield events


def take_traces(
    driver: str, workloads: list[str], options: guest.Arguments = (), cpus: int = 1
) -> list[Trace]:
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory, "trace")
        profiles = run_plugin(
            driver, guest.bench("steps", workloads), options, cpus, file
        )
        windows = file.read_text().split("\n\n")[:-1]
    return [
        Trace(profile, (window + "\n").split("step\n")[:-1])
        for profile, window in zip(profiles, windows, strict=True)
    ]


def count_touched_lines(trace: Trace) -> dict[str, float]:
    """Distinct lines in one operation. The median leaves out those that a timer tick falls in."""
    counts: dict[str, list[int]] = defaultdict(list)
    for events in trace.operations():
        lines: dict[str, set[int]] = defaultdict(set)
        for event in events:
            kind = "code" if event.kind == EXECUTE else "data"
            lines[f"kernel-{kind}"].update(event.lines)
            if event.is_in_driver:
                lines[f"driver-{kind}"].update(event.lines)
        for metric, touched in lines.items():
            counts[metric].append(len(touched))
    return {metric: statistics.median(entry) for metric, entry in counts.items()}


@dataclass
class LockTracker:
    """Tracks the locks that the driver itself takes on one CPU, by address."""

    taken: Counter[int] = field(default_factory=Counter)
    # The instructions that ran under each.
    held: Counter[int] = field(default_factory=Counter)
    _holding: set[int] = field(default_factory=set)
    _was_in_driver: bool = False
    _is_locking: bool = False

    def process_event(self, event: Event) -> None:
        name = event.instruction.function.name
        if event.kind == EXECUTE:
            # While a mutex's owner is preempted, other tasks' instructions do not count for it.
            if name == "__switch_to":
                self._holding.clear()
            self.held.update(self._holding)
            if event.instruction.is_entry and LOCK_FUNCTION.fullmatch(name):
                self._is_locking = self._was_in_driver
            # Where the kernel does not inline them, Rust takes its locks through helpers.
            self._was_in_driver = event.is_in_driver or name.startswith("rust_helper_")
        elif event.kind == WRITE and self._is_locking and event.instruction.is_atomic:
            self._is_locking = False
            self._holding.add(event.address)
            self.taken[event.address] += 1
        elif event.kind == WRITE:
            self._holding.discard(event.address)


def measure_busiest_lock(trace: Trace) -> dict[str, float]:
    """Per operation: the instructions under it, how often it is taken, and all instructions."""
    locks = LockTracker()
    for events in trace.operations():
        for event in events:
            locks.process_event(event)
    [(lock, held)] = locks.held.most_common(1)
    steps = len(trace.steps)
    return {
        "held": held / steps,
        "taken": locks.taken[lock] / steps,
        "total": trace.profile.total,
    }


def count_shared_lines(trace: Trace) -> int:
    """How many lines the driver writes, or locks, on several CPUs."""
    locks: dict[int, LockTracker] = defaultdict(LockTracker)
    writers: dict[int, set[int]] = defaultdict(set)
    for events in trace.operations():
        for event in events:
            locks[event.cpu].process_event(event)
            is_driver_access = (
                event.is_in_driver or event.address in locks[event.cpu].taken
            )
            if event.kind == WRITE and is_driver_access:
                for line in event.lines:
                    writers[line].add(event.cpu)
    if sum(bool(entry.taken) for entry in locks.values()) < 2:
        raise ValueError("the driver did not run on two CPUs")
    return sum(len(cpus) > 1 for cpus in writers.values())
