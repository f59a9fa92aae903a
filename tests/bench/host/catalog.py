# SPDX-License-Identifier: GPL-2.0
"""What is measured, and the targets. guest/main.c has each workload's sizes and counts."""

from dataclasses import dataclass

from .operations import OPERATIONS, parse_workload


@dataclass(frozen=True)
class Call:
    """A workload that repeats one kind of round trip."""

    name: str
    title: str
    # The maximum instruction count, as a fraction of the C driver's.
    target: float | None = None
    # False if each call creates a persistent object, and so must allocate.
    warm: bool = True


GROWTH_TARGET = 1.3
# For ten times the work in one operation.
LINEAR = 10 * GROWTH_TARGET
UNAFFECTED = 1.05


@dataclass(frozen=True)
class Growth:
    """One operation, in a small population and in a large one."""

    name: str
    title: str
    small: str
    large: str
    # The maximum ratio of the large size's cost to the small size's. With None, neither may cost
    # more than `max_c_ratio` times the C driver's.
    max_ratio: float | None = GROWTH_TARGET
    max_c_ratio: float = 1

    @property
    def workloads(self) -> list[str]:
        return [f"{self.name}-{self.small}", f"{self.name}-{self.large}"]


BASELINES = [
    Call("futex", "futex ping-pong, no Binder"),
    Call("socket", "Unix socket, 64 bytes, no Binder"),
]
TABLE = [
    Call("call", "call, 64 bytes", 0.75),
    # The scheduler's two changes of priority cost both drivers the same. This one also applies
    # Android's limits, and detects a renice during the call.
    Call("nice", "call that boosts its server", 0.85),
    Call("deferred", "call with TF_DEFER_COMPLETE", 0.75),
    Call("call-4k", "call, 4 KiB", 0.78),
    Call("call-64k", "call, 64 KiB", 0.91),
    Call("object", "call that passes an object", 0.75),
    Call("file", "call that passes a file", 0.75),
    Call("oneway", "32 oneway calls, then a call", 0.75),
    # These create three objects. Each has two allocations to C's one, as an `RBTree` node is in one
    # tree and cannot be in a list.
    Call(
        "new-ref-first",
        "new ref with death notification, first 1,000",
        0.81,
        warm=False,
    ),
    Call(
        "new-ref-next", "new ref with death notification, next 20,000", 0.80, warm=False
    ),
]
SERVERS = [
    Call("pairs-1", "1 client/server pair"),
    Call("pairs-4", "4 pairs"),
    Call("pairs-16", "16 pairs"),
    Call("pool", "32 clients on one thread pool"),
    Call("epoll", "epoll server"),
]
AIDL = Call("aidl", "rsbinder AIDL call")
THROUGHPUT = Call("throughput", "AOSP's binderThroughputTest")
MANY_APPS = Call("many-apps", "one app's session with a large server", 0.80)
CALLS = [*TABLE, *SERVERS, MANY_APPS, AIDL, THROUGHPUT, *BASELINES]

# The workloads that are traced per instruction, for cache lines and for locks.
COLD = [call for call in TABLE if call.name in ("call", "object", "file")]
CONTENDED = [
    Call("round-robin", "call"),
    Call("round-robin-nice", "call that boosts its server"),
]
# Nodes and notification requests are smaller than a cache line, so a new one can share a line with
# another process's.
PINNED = [Call("pinned", "call", 0), Call("pinned-object", "call that creates a node")]

# A ref is two tree nodes to C's one allocation, and its node is found by address. Each is erased
# from its tree, so that the teardown can reschedule in between.
TEARDOWN = Growth("teardown", "killing a process, per ref", "10k", "100k", None, 1.3)
GROWTH = [
    Growth("nodes", "call that creates and frees a node", "10k", "100k"),
    Growth("refs", "call that replaces a random ref", "10k", "100k"),
    Growth("deaths", "acknowledging a random death notification", "10k", "100k"),
    Growth("buffers", "call that replaces a random live buffer", "1k", "10k"),
    TEARDOWN,
]
# Instructions for which a teardown may keep a real-time task waiting: about five calls.
STALL_TARGET = 100_000

MEMORY = ["process-memory", "object-memory"]

BUSY = [
    # From SIGKILL of a small server until a client has read BR_DEAD_BINDER and the server has
    # exited. Each other process has a mapping, a referenced node and a looper.
    Growth("notify", "kill and death notification, among processes", "50", "500", None),
    Growth("freeze", "freeze and thaw, among processes", "50", "500", None),
    # Most of this is fork, whose cost varies more with ASLR than between the drivers. So the guest
    # disables ASLR.
    Growth("app", "fork, open, call and exit, among processes", "50", "500", None),
    # The shrinker counts and scans, through debugfs, while its only page is in use.
    Growth("shrink", "shrinker round, beside idle files", "500", "5k", UNAFFECTED),
    # mprotect has split the mapping into VMAs, and there are 20 unread returns for each.
    Growth("kill-vmas", "kill, with VMAs and unread returns", "100", "1k", LINEAR),
    # The threads have exited without BINDER_THREAD_EXIT. There are as many copies of the descriptor.
    Growth("kill-dups", "kill, with exited threads and dups", "100", "1k", LINEAR),
    Growth("kill-files", "kill, with files that own a node", "100", "1k", LINEAR),
    # The caller's other threads each sleep in a separate epoll instance.
    Growth("pollers", "call, beside idle epoll threads", "0", "8", UNAFFECTED),
    Growth("objects", "freeze and thaw, with nodes without notifications", "100", "5k"),
    # The cost is logarithmic, and these sizes are a factor of 20,000 apart, not of 10.
    Growth("update", "TF_UPDATE_TXN, behind a long async_todo", "1", "20k", 1.4),
]


@dataclass(frozen=True)
class Interference:
    """A caller that is delayed by another app."""

    name: str
    title: str
    # The maximum latency in milliseconds. With None, the limit is the C driver's latency.
    max_latency_ms: float | None


INTERFERENCE = [
    Interference(
        "low-prio-calls", "call, behind 16 nice-19 calls of 1 ms to 4 threads", 16
    ),
    Interference("low-prio-reply", "call, just after a nice-19 app's", 16),
    Interference(
        "low-prio-sender", "real-time call, while a nice-19 app boosts the server", 1
    ),
    Interference(
        "low-prio-sender-rt", "the same, where that makes the server real-time", 1
    ),
    Interference("low-prio-sender-fair", "the same, for a call at nice -10", 16),
    Interference(
        "low-prio-death", "death notification, nice-19 app with 5,000 nodes", None
    ),
    Interference(
        "full-cgroup", "oneway call, into a full cgroup with 2,000 children", 1
    ),
]
OVERLOAD = "overload"
# The factor by which that workload's 99th percentile must be below the C driver's.
OVERLOAD_TARGET = 50

GROUPS = {
    "baselines": [call.name for call in BASELINES],
    "table": [call.name for call in TABLE],
    "servers": [call.name for call in [*SERVERS, MANY_APPS, AIDL, THROUGHPUT]],
    "growth": [name for growth in GROWTH for name in growth.workloads],
    "memory": MEMORY,
    "busy": [name for row in BUSY for name in row.workloads],
    "waits": [*(row.name for row in INTERFERENCE), OVERLOAD],
    "operations": [name for row in OPERATIONS.values() for name in row.workloads],
}
# The workloads of the instruction and wait tables, which also run on the upstream driver.
UPSTREAM_WORKLOADS = {call.name for call in CALLS} | set(GROUPS["waits"])
# In execution order. A ping-pong's cost depends on the scheduler's history, so those run first.
WORKLOADS = [name for group in GROUPS.values() for name in group]
ALIASES = (
    GROUPS
    | {row.name: row.workloads for row in [*GROWTH, *BUSY]}
    | {row.name: row.workloads for row in OPERATIONS.values()}
)


def select(names: list[str]) -> list[str]:
    """Expands workload and group names into a list of workloads, in execution order."""
    selected = {workload for name in names for workload in ALIASES.get(name, [name])}
    unlisted = selected - set(WORKLOADS)
    if unknown := {name for name in unlisted if not parse_workload(name)}:
        raise ValueError(f"unknown workload {', '.join(sorted(unknown))}; see --help")
    return [name for name in WORKLOADS if name in selected] + sorted(unlisted)


def describe() -> str:
    """The groups and their workloads, for --help."""
    lines = [f"  {group:10} {' '.join(names)}" for group, names in GROUPS.items()]
    note = "An operation takes any size after its colon. Its name alone means the sizes above."
    return "\n".join(["groups, and their workloads:", *lines, note])
