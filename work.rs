// SPDX-License-Identifier: GPL-2.0

//! Work items: the entries of `thread->todo` and `proc->todo`.
//!
//! `T` is the type of a thread, as in a [`Transaction`].

pub(crate) mod async_todo;
pub(crate) mod notification_state;
pub(crate) mod proc_todo;
pub(crate) mod stack;
pub(crate) mod thread_todo;

use crate::{
    defs::{returns::ReturnCode, wire::tree_key, Cookie, Handle, NotificationKind, UserAddr},
    sys::{
        queue::{FilledCell, Queue, Queued, Unqueued},
        wait::WakeMode,
    },
    transaction::{Transaction, TransactionBox},
};
use kernel::task::Pid;
use notification_state::NotificationState;

/// A work item that its todo list owns, and that is freed after it is read.
pub(crate) enum Work<T> {
    Transaction(TransactionBox<Transaction<T>>),
    /// The thread's transaction was sent.
    Complete(ReturnCode),
    /// The transaction whose reply the thread was waiting for failed.
    FailedReply(ReturnCode),
    /// A cleared notification request, with its confirmation due, or first its `BR_DEAD_BINDER`.
    ClearedRequest(NotificationState, Cookie),
}

/// A work item that must be queued without allocating. Its list link is embedded in the node,
/// notification request or thread that it refers to.
#[derive(Clone, Copy)]
pub(crate) enum EmbeddedWork {
    /// The owner may have to change its reference counts on this node.
    Node(UserAddr),
    /// The request of the ref with `handle` has a death or freeze notification pending.
    Notification {
        kind: NotificationKind,
        handle: Handle,
        owner_pid: Pid,
    },
    /// Like [`Work::Complete`], as the first item of a `thread->todo`.
    Complete(ReturnCode),
    /// The thread's last command failed.
    ReturnError(ReturnCode),
    /// The list position of a synchronous transaction, which [`proc_todo`] stores under this key.
    Transaction(PriorityKey),
}

pub(crate) type WorkQueue<T> = Queue<Work<T>, EmbeddedWork>;

/// Orders queued transactions by the [`get_class_prio`](crate::sched::priority::get_class_prio) of
/// their callers, in the top 16 bits, and then by arrival.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PriorityKey(u64);

tree_key!(PriorityKey);

impl PriorityKey {
    fn new(prio: i32, arrival: u64) -> Self {
        // The highest priority has `prio` -1.
        Self((prio.wrapping_add(1) as u64) << 48 | arrival)
    }

    fn prio(self) -> i32 {
        ((self.0 >> 48) as i32).wrapping_sub(1)
    }
}

/// Identifies one of a process's todo lists: a `thread->todo` by its tid, or `proc->todo`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct TodoListId(pub(crate) Pid);

tree_key!(TodoListId);

impl TodoListId {
    pub(crate) const PROCESS: Self = Self(0);
}

/// The todo lists of one locked process, through which the lower layers queue work for its threads.
pub(crate) trait TodoLists {
    type Thread;

    /// Queues work for the first available thread.
    fn enqueue_process_work(&mut self, work: FilledCell<Work<Self::Thread>>, wake_mode: WakeMode);

    /// Queues work on `list`.
    fn enqueue_owned(&mut self, work: FilledCell<Work<Self::Thread>>, list: TodoListId);

    /// Queues an embedded work item on `list`. Node work on a `thread->todo` is deferred: the
    /// thread reads it along with its next work.
    fn enqueue_embedded(&mut self, link: Unqueued<'_>, work: EmbeddedWork, list: TodoListId);

    /// Removes an embedded work item from `list`, on which it is queued.
    fn dequeue_embedded(&mut self, link: Queued<'_>, list: TodoListId);

    /// Replaces an embedded work item in `proc->todo` with `work`, in the same position and the
    /// same cell. This invalidates the link.
    fn replace_process_work(&mut self, link: Queued<'_>, work: Work<Self::Thread>);
}
