# SPDX-License-Identifier: GPL-2.0
"""The single operations that may cost more than on the C driver, and why. No other may."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TargetOverride:
    # Each operation's maximum instruction count, as a multiple of the C driver's. A name with a
    # size applies to that size alone.
    max_ratios: dict[str, float]
    # What rust_binder does that the C driver does not.
    reason: str


TARGET_OVERRIDES = [
    TargetOverride(
        {
            "freeze-done": 3.7,
            "freeze-done:1": 1.25,
            "death-done": 1.55,
            "death-done:1": 1.05,
            "freeze-request": 1.25,
            "freeze-request:1": 1.05,
            "death-deliver:100": 1.25,
        },
        "indexes unacknowledged notifications by cookie. C's list is faster in the order of "
        "these rows, and [linear in any other](#scale). libbinder acknowledges each in its next ioctl",
    ),
    TargetOverride(
        {
            "death-request": 1.7,
            "death-request:1": 1.1,
            "death-cycle:100": 1.35,
            "death-clear:100": 1.2,
            "freeze-clear:100": 1.2,
        },
        "indexes requests by owner, so that a death or a freeze [visits no other ref](#scale)",
    ),
    TargetOverride(
        {"thread-exit": 1.75, "fail-abandoned": 1.4},
        "gives a thread its own counters, a priority lock, and the memory to wait and to report "
        "an error, in five allocations to C's one. It logs each abandoned call with both names",
    ),
    TargetOverride(
        {
            "open": 1.4,
            "mmap": 1.1,
            "add-device": 1.35,
            "set-manager": 1.3,
            "set-manager-ext": 1.3,
        },
        "creates a quota, an address space and log entries. A node's work item is allocated "
        "with it, and a dead process releases what it pinned, so those are separate allocations",
    ),
    TargetOverride(
        {"enter-looper": 1.35, "register-looper": 1.3, "exit-looper": 1.25},
        "keeps loopers in a tree, by which a queued transaction ends their demotion",
    ),
    TargetOverride(
        {"shrinker": 1.3, "absent-pages": 1.02},
        "keeps a page on its quota's list too, and unmaps it without a lock of the mapping",
    ),
    TargetOverride(
        {"frozen-info:1": 1.2},
        "translates the pid, and finds its files in a tree. C scans all files under one mutex",
    ),
    TargetOverride(
        {"log-proc": 1.12, "log-proc-threads:1": 1.12, "log-proc-refs:1": 1.05}
        | {"log-state:1": 1.1, "log-state-hashed:1": 1.12, "log-state-refs:1": 1.05},
        "copies a process before it prints it, so that a reader never holds its lock for long",
    ),
    TargetOverride(
        {"fail-free": 1.12, "fail-full": 1.05, "pending-frozen:1000": 1.05},
        "limits the log's rate for each mount, and records the names of both processes",
    ),
    TargetOverride(
        {"weak-binder:100": 1.1, "binder-new:100": 1.03, "binder-existing:100": 1.03}
        | {
            "handle-existing:100": 1.03,
            "ref-delete:100": 1.05,
            "free-buffer:100": 1.05,
        },
        "finds a ref's node by address, where C has a pointer, and counts memory against a quota. "
        "It takes under half of C's atomic instructions, each of which counts as one here",
    ),
    TargetOverride(
        {"version": 1.07, "node-debug-info:1": 1.03},
        "checks in each ioctl that the thread's task and credentials have not changed",
    ),
]
MAX_RATIOS = {
    name: ratio for row in TARGET_OVERRIDES for name, ratio in row.max_ratios.items()
}


def get_max_ratio(workload: str) -> float:
    """The target of OPERATION:SIZE, as a multiple of the C driver's instruction count."""
    return MAX_RATIOS.get(workload) or MAX_RATIOS.get(workload.partition(":")[0], 1.0)
