# SPDX-License-Identifier: GPL-2.0
"""The single operations that are timed, and their sizes. guest/operations implements them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Operation:
    name: str
    # N stands for the size.
    title: str
    sizes: tuple[int, ...]

    @property
    def workloads(self) -> list[str]:
        return [f"{self.name}:{size}" for size in self.sizes]


KIB = 1024
ONE = (1,)
BATCH = (1, 100)
THREADS = (1, 100)
OBJECTS = (1, 1000)
PROCESSES = (1, 500)
BYTES = (64, 256 * KIB)

ROWS = [
    # This is first, because the Rust driver would also list the failures of earlier rows' devices.
    ("log-failed", "failed_transaction_log, N entries", (32,)),
    ("version", "BINDER_VERSION, N threads", THREADS),
    ("empty-read", "non-blocking read without work, N threads", THREADS),
    ("thread-exit", "first ioctl and BINDER_THREAD_EXIT, N threads", THREADS),
    ("set-max-threads", "BINDER_SET_MAX_THREADS, N threads", THREADS),
    ("extended-error", "BINDER_GET_EXTENDED_ERROR, N threads", THREADS),
    ("spam-detection", "BINDER_ENABLE_ONEWAY_SPAM_DETECTION", ONE),
    ("set-manager", "BINDER_SET_CONTEXT_MGR", ONE),
    ("set-manager-ext", "BINDER_SET_CONTEXT_MGR_EXT, N processes", PROCESSES),
    ("node-debug-info", "BINDER_GET_NODE_DEBUG_INFO, N nodes", OBJECTS),
    ("node-info", "BINDER_GET_NODE_INFO_FOR_REF, N refs", OBJECTS),
    ("freeze-thaw", "BINDER_FREEZE, on and off, N processes", PROCESSES),
    ("frozen-info", "BINDER_GET_FROZEN_INFO, N processes", PROCESSES),
    ("add-device", "BINDER_CTL_ADD and unlink, N devices", BATCH),
    ("open", "open, N processes", PROCESSES),
    ("mmap", "mmap, N processes", PROCESSES),
    ("close", "munmap and close, N processes", PROCESSES),
    ("close-owner", "the same, with death notifications on N nodes", OBJECTS),
    ("flush", "close of a duplicate, N threads", THREADS),
    ("poll", "poll without work and with, N threads", THREADS),
    ("enter-looper", "BC_ENTER_LOOPER, N threads", THREADS),
    ("register-looper", "BC_REGISTER_LOOPER, N threads", THREADS),
    ("exit-looper", "BC_EXIT_LOOPER, N threads", THREADS),
    ("increfs", "N BC_INCREFS", BATCH),
    ("acquire", "N BC_ACQUIRE", BATCH),
    ("release", "N BC_RELEASE", BATCH),
    ("decrefs", "N BC_DECREFS", BATCH),
    ("ref-delete", "the last BC_RELEASE and BC_DECREFS of N refs", BATCH),
    ("node-done", "BC_INCREFS_DONE and BC_ACQUIRE_DONE of N nodes", BATCH),
    ("node-delete", "reading BR_RELEASE and BR_DECREFS of N nodes", BATCH),
    ("free-buffer", "N BC_FREE_BUFFER", BATCH),
    ("death-request", "N BC_REQUEST_DEATH_NOTIFICATION", BATCH),
    ("death-clear", "N BC_CLEAR_DEATH_NOTIFICATION, with returns", BATCH),
    ("death-cycle", "both of those", BATCH),
    ("death-deliver", "N requests for dead nodes, with returns", BATCH),
    ("death-done", "clearing those, and N BC_DEAD_BINDER_DONE", BATCH),
    ("freeze-request", "N BC_REQUEST_FREEZE_NOTIFICATION, with returns", BATCH),
    ("freeze-notify", "freeze and thaw, with N notifications each", BATCH),
    ("freeze-done", "three times N BC_FREEZE_NOTIFICATION_DONE", BATCH),
    ("freeze-clear", "N BC_CLEAR_FREEZE_NOTIFICATION, with returns", BATCH),
    ("data", "oneway call of N bytes", (64, 1024 * KIB)),
    ("clear-buffer", "the same, with TF_CLEAR_BUF", BYTES),
    ("absent-pages", "the same, into absent pages", (64, 256 * KIB, 1024 * KIB)),
    ("shrinker", "the shrinker, for N pages", (1, 250)),
    ("reply", "call and reply of N bytes each", BYTES),
    ("reply-sg", "call and reply with N buffer objects each", BATCH),
    ("oneway-queue", "N oneway calls, all queued before the first read", (2, 1000)),
    ("nested-calls", "N nested calls and their replies", (2, 100)),
    ("binder-new", "N BINDER_TYPE_BINDER, new nodes", BATCH),
    ("binder-existing", "N BINDER_TYPE_BINDER, whose refs exist", BATCH),
    ("weak-binder", "N BINDER_TYPE_WEAK_BINDER, new nodes", BATCH),
    ("handle-new", "N BINDER_TYPE_HANDLE, new refs", BATCH),
    ("handle-existing", "N BINDER_TYPE_HANDLE, whose refs exist", BATCH),
    ("handle-to-owner", "N BINDER_TYPE_HANDLE, to the node's owner", BATCH),
    ("weak-handle", "N BINDER_TYPE_WEAK_HANDLE, new refs", BATCH),
    ("fd", "N BINDER_TYPE_FD", BATCH),
    ("fd-array", "BINDER_TYPE_FDA of N descriptors", BATCH),
    ("ptr", "N BINDER_TYPE_PTR of 64 bytes", BATCH),
    ("ptr-children", "the same, each the child of the one before", (2, 100)),
    ("fail-handle", "call to an invalid handle, N refs", OBJECTS),
    ("fail-dead", "call to a dead node, N refs", OBJECTS),
    ("fail-frozen", "call to a frozen process, N refs", OBJECTS),
    ("pending-frozen", "oneway call to a frozen process, N refs", OBJECTS),
    ("fail-full", "oneway call, N buffers fill the async space", OBJECTS),
    ("fail-oversized", "call larger than the free space, N buffers", OBJECTS),
    ("spam-suspect", "oneway call that is reported as spam, N buffers", BATCH),
    ("fail-pointer", "call of N bytes at an invalid address", BYTES),
    ("fail-object", "call whose Nth object is invalid", BATCH),
    ("fail-fd", "call whose Nth descriptor is invalid", BATCH),
    ("fail-reply", "reply of N bytes without a call", BYTES),
    ("fail-abandoned", "thread exit during a call of N bytes", BYTES),
    ("fail-acquire", "BC_ACQUIRE of an invalid handle, N refs", OBJECTS),
    ("fail-free", "BC_FREE_BUFFER of an invalid address", ONE),
    ("attempt-acquire", "BC_ATTEMPT_ACQUIRE, which is unsupported", ONE),
    ("acquire-result", "BC_ACQUIRE_RESULT, likewise", ONE),
    ("idle-timeout", "BINDER_SET_IDLE_TIMEOUT, likewise", ONE),
    ("idle-priority", "BINDER_SET_IDLE_PRIORITY, likewise", ONE),
    ("log-state", "state, N processes", PROCESSES),
    ("log-state-hashed", "state_hashed, N processes", PROCESSES),
    ("log-state-refs", "state, N nodes and refs", OBJECTS),
    ("log-stats", "stats, N processes", PROCESSES),
    ("log-stats-refs", "stats, N nodes and refs", OBJECTS),
    ("log-transactions", "transactions, N idle processes", PROCESSES),
    ("log-transactions-hashed", "transactions_hashed, N idle processes", PROCESSES),
    ("log-transactions-queue", "transactions, N queued", OBJECTS),
    ("log-proc", "proc/PID, N other processes", PROCESSES),
    ("log-proc-refs", "proc/PID, N nodes and refs", OBJECTS),
    ("log-proc-threads", "proc/PID, N threads", THREADS),
    ("log-proc-caller", "a caller's proc/PID, N callers wait on its server", (1, 5000)),
    ("log-proc-server", "a caller's proc/PID, its server has N threads", OBJECTS),
    ("log-sent", "transaction_log, N entries", (32,)),
]
OPERATIONS = {name: Operation(name, title, sizes) for name, title, sizes in ROWS}


def parse_workload(workload: str) -> tuple[Operation, int] | None:
    """Splits OPERATION:SIZE. The size need not be one of the operation's `sizes`."""
    name, _, size = workload.partition(":")
    is_valid = name in OPERATIONS and size.isdecimal() and int(size) > 0
    return (OPERATIONS[name], int(size)) if is_valid else None
