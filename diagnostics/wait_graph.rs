// SPDX-License-Identifier: GPL-2.0

//! The synchronous transactions that await a reply, their nesting, and the thread pools that they
//! wait for.

use crate::{
    allocation::allocator::BufferSnapshot,
    collections::tree::insert,
    error_context::buffer_usage::StallReason,
    logging::{
        names::ProcessLabel,
        pid_view::{InView, PidView},
        DebugId, Serial,
    },
    snapshot::{self, PendingCalls, PendingTransaction, ProcessSnapshot, WorkSnapshot},
    sys::jiffies::Jiffies32,
    thread::Thread,
};
use core::{fmt, iter};
use kernel::{prelude::*, rbtree::RBTree, task::Pid};

/// Orders processes by pid.
pub(super) type ProcessKey = (Pid, Serial);

impl<'a> PendingTransaction<'a> {
    fn make_receiver_key(&self) -> ProcessKey {
        (self.receiver.process.pid, self.receiver.process.serial)
    }

    /// Returns the caller, unless it has exited.
    pub(super) fn get_waiting_thread(&self) -> Option<&'a Thread> {
        Some(&*self.transaction.caller.as_ref()?.0).filter(|thread| !thread.has_exited())
    }

    /// Returns the thread that has read the transaction, if any.
    pub(super) fn get_serving_thread(&self) -> Option<&'a Thread> {
        Some(&self.thread.filter(|_| self.is_read)?.thread)
    }
}

impl fmt::Display for InView<'_, PendingTransaction<'_>> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(call, view) = *self;
        let receiver = view.translate(call.receiver.process.label());
        write!(f, "{} to {receiver}", call.transaction.metadata.label())
    }
}

/// The pending transactions from or to the processes in `view`, and the thread pools of those
/// processes that they wait for.
pub(super) struct WaitGraph<'a> {
    pub(super) view: PidView,
    calls: PendingCalls<'a>,
    /// Maps a transaction to the nested transaction that its target thread has sent.
    inner: RBTree<DebugId, DebugId>,
    /// The first transaction of each chain, oldest first.
    outermost: RBTree<(i32, Serial), DebugId>,
    pub(super) pools: RBTree<ProcessKey, PoolStatus<'a>>,
}

impl<'a> WaitGraph<'a> {
    /// Fails with `ENOMEM`.
    pub(super) fn new(snapshots: &'a [ProcessSnapshot], view: PidView) -> Result<Self> {
        let is_shown = |call: &PendingTransaction<'_>| {
            call.receiver.process.is_in_view(view)
                || call
                    .get_waiting_thread()
                    .is_some_and(|thread| thread.process().is_in_view(view))
        };
        let transactions = snapshots.iter().flat_map(ProcessSnapshot::transactions);
        let mut graph = Self {
            view,
            calls: snapshot::index_calls(transactions.filter(is_shown))?,
            inner: RBTree::new(),
            outermost: RBTree::new(),
            pools: RBTree::new(),
        };
        let now = Jiffies32::now();
        for (&id, call) in &graph.calls {
            let sort_key = call.transaction.metadata.make_sort_key(now);
            match call.transaction.caller {
                Some((_, Some(outer))) if graph.calls.get(&outer).is_some() => {
                    insert(&mut graph.inner, outer, id)?
                }
                _ => insert(&mut graph.outermost, sort_key, id)?,
            }
        }
        graph.pools = graph.collect_pools()?;
        Ok(graph)
    }

    fn collect_pools(&self) -> Result<RBTree<ProcessKey, PoolStatus<'a>>> {
        // For each transaction, the process whose `proc->todo` has the innermost one of its chain.
        let mut waits_for = RBTree::new();
        for &first in self.outermost.values() {
            let innermost = self.iter_chain(first).last();
            if let Some(queued) = innermost.filter(|call| call.thread.is_none()) {
                for call in self.iter_chain(first) {
                    let id = call.transaction.metadata.serial.id();
                    insert(&mut waits_for, id, queued.make_receiver_key())?;
                }
            }
        }
        let mut pools = RBTree::<_, PoolStatus<'a>>::new();
        let unread_calls = self.calls.values().filter(|call| !call.is_read);
        for call in unread_calls.filter(|call| call.receiver.process.is_in_view(self.view)) {
            let key = call.make_receiver_key();
            if pools.get(&key).is_none() {
                insert(&mut pools, key, PoolStatus::new(call.receiver, &waits_for)?)?;
            }
            if let Some(pool) = pools.get_mut(&key).filter(|_| call.thread.is_none()) {
                pool.queued_count = pool.queued_count.saturating_add(1);
            }
        }
        Ok(pools)
    }

    /// Iterates over transaction `id` and its nested transactions, outermost first.
    fn iter_chain(&self, id: DebugId) -> impl Iterator<Item = &PendingTransaction<'a>> {
        // Nested transactions have higher serials, which bounds this even after ids wrap around.
        iter::successors(self.calls.get(&id), |call| {
            let serial = call.transaction.metadata.serial;
            let inner = self.calls.get(self.inner.get(&serial.id())?);
            inner.filter(|inner| inner.transaction.metadata.serial > serial)
        })
    }

    /// Iterates over the chains, oldest first.
    pub(super) fn chains(
        &self,
    ) -> impl Iterator<Item = impl Iterator<Item = &PendingTransaction<'a>>> {
        self.outermost.values().map(|&id| self.iter_chain(id))
    }

    /// Returns the receiver's pool if `call` is in its `proc->todo`.
    pub(super) fn find_pool(&self, call: &PendingTransaction<'_>) -> Option<&PoolStatus<'a>> {
        self.pools
            .get(&call.make_receiver_key())
            .filter(|_| call.thread.is_none())
    }

    /// Returns the reason why the receiver makes no progress on `call`, or `None` if it is only
    /// busy.
    pub(super) fn find_wait_reason(
        &self,
        call: &PendingTransaction<'_>,
    ) -> Option<WaitReasonDisplay> {
        let receiver = &call.receiver.process;
        if !receiver.is_in_view(self.view) {
            return None;
        }
        let reason = StallReason::from_process(receiver).map(WaitReason::Stalled);
        let reason = reason.or_else(|| self.find_pool(call)?.find_wait_reason())?;
        Some(WaitReasonDisplay(receiver.label(), reason, self.view))
    }
}

/// The thread pool of a process that has an unread transaction.
pub(super) struct PoolStatus<'a> {
    pub(super) snapshot: &'a ProcessSnapshot,
    pub(super) thread_count: u32,
    /// The number of synchronous transactions in its `proc->todo`.
    pub(super) queued_count: u32,
    /// Whether every thread is in a synchronous transaction, and no `BR_SPAWN_LOOPER` is
    /// outstanding.
    pub(super) is_exhausted: bool,
    /// Whether some thread is in no transaction, synchronous or oneway.
    has_free_thread: bool,
    /// A oneway transaction that one of the threads is handling.
    oneway: Option<BufferSnapshot>,
    /// For each thread, the process whose `proc->todo` has the innermost transaction of its chain,
    /// or `None` if there is no such process.
    pub(super) waits_for: KVVec<Option<ProcessKey>>,
}

impl<'a> PoolStatus<'a> {
    fn new(snapshot: &'a ProcessSnapshot, waits_for: &RBTree<DebugId, ProcessKey>) -> Result<Self> {
        let mut pool = Self {
            snapshot,
            thread_count: 0,
            queued_count: 0,
            is_exhausted: !snapshot.pool.is_spawn_requested,
            has_free_thread: false,
            oneway: None,
            waits_for: KVVec::new(),
        };
        for thread in snapshot.threads.iter().filter(|thread| thread.is_in_pool()) {
            pool.thread_count = pool.thread_count.saturating_add(1);
            pool.is_exhausted &= !thread.stack.is_empty();
            pool.has_free_thread |= thread.stack.is_empty() && thread.oneway.is_none();
            pool.oneway = pool.oneway.or(thread.oneway);
            let target = match thread.stack.first() {
                Some(WorkSnapshot::Outgoing(outgoing)) => waits_for.get(&outgoing.id).copied(),
                _ => None,
            };
            pool.waits_for.push(target, GFP_KERNEL_ACCOUNT)?;
        }
        Ok(pool)
    }

    fn find_wait_reason(&self) -> Option<WaitReason> {
        if self.thread_count == 0 {
            Some(WaitReason::NoPool)
        } else if self.has_free_thread {
            None
        } else if self.snapshot.pool.is_spawn_requested {
            Some(WaitReason::SpawnPending)
        } else {
            Some(WaitReason::InOneway(self.thread_count, self.oneway?))
        }
    }
}

enum WaitReason {
    Stalled(StallReason),
    NoPool,
    SpawnPending,
    /// None of this many threads is available, and one is handling this oneway transaction.
    InOneway(u32, BufferSnapshot),
}

pub(super) struct WaitReasonDisplay(ProcessLabel, WaitReason, PidView);

impl fmt::Display for WaitReasonDisplay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(receiver, ref reason, view) = *self;
        write!(f, "{} ", view.translate(receiver))?;
        match reason {
            WaitReason::Stalled(stall_reason) => InView(stall_reason, view).fmt(f),
            WaitReason::NoPool => {
                f.write_str("has no thread pool: no thread has sent BC_ENTER_LOOPER or polls")
            }
            WaitReason::SpawnPending => {
                f.write_str("was sent BR_SPAWN_LOOPER, but no thread has sent BC_REGISTER_LOOPER")
            }
            WaitReason::InOneway(thread_count, call) => {
                let subject = match thread_count {
                    1 => "its only thread",
                    _ => "no thread free, and one",
                };
                let sender = view.translate(call.find_sender());
                write!(f, "has {subject} inside {} from {sender}", call.label())
            }
        }
    }
}
