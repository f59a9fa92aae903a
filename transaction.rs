// SPDX-License-Identifier: GPL-2.0

//! A transaction or reply, from the allocation of its buffer until it is read or replied to.
//!
//! `T` is the type of a thread, which this layer only keeps a reference to.

pub(crate) mod layout;

use crate::{
    allocation::Buffer,
    defs::{Offset, PtrCookie, UserAddr},
    logging::{
        counters::{kind, ObjectCountGuard},
        metadata::{TransactionKind, TransactionMetadata},
        DebugId,
    },
    sched::{priority::Priority, priority_update::SavedPriority},
    sys::{cell::FilledCell, placement::Timestamp, trace, wait},
};
use core::iter;
use kernel::{sync::Arc, task::Kuid};

/// The size of a transaction's cell in words. With the cell's links, that is three cache lines.
pub(crate) const TRANSACTION_WORDS: usize = 22;

/// A heap-allocated [`Transaction`] or [`IncomingTransaction`]. The second reuses the allocation of
/// the first.
pub(crate) type TransactionBox<T> = FilledCell<T, TRANSACTION_WORDS>;

/// The fields that last until a transaction is read or, if synchronous, replied to.
pub(crate) struct TransactionHeader {
    pub(crate) metadata: TransactionMetadata,
    /// The priority before the node's minimum and inherit flag apply. It is the sender's for a
    /// synchronous transaction, and otherwise the receiver's default.
    pub(crate) priority: Priority,
    pub(crate) offset: Offset,
    pub(crate) _live: ObjectCountGuard<{ kind::TRANSACTION }>,
}

/// A transaction or reply that has a buffer, and has not been read.
#[repr(C)]
pub(crate) struct Transaction<T> {
    pub(crate) header: TransactionHeader,
    /// The thread that waits for the reply, if the transaction is synchronous.
    pub(crate) caller: Option<Caller<T>>,
    pub(crate) buffer: Buffer,
    /// The buffer's address in the receiver's mapping.
    pub(crate) address: UserAddr,
    /// The target node. All zero for a reply.
    pub(crate) target: PtrCookie,
    /// The offset of the sender's security context in the buffer.
    pub(crate) secctx_offset: Option<u32>,
    pub(crate) euid: Kuid,
    /// The priority at which the receiver should handle the transaction.
    pub(crate) desired_priority: Priority,
    pub(crate) has_files: bool,
    /// When it was sent, if hand-offs are enabled.
    pub(crate) handoff_timestamp: Option<Timestamp>,
}

/// A synchronous transaction that a thread has read and not replied to. Its first fields have the
/// layout of [`Transaction`]'s, so the conversion need not move them.
#[repr(C)]
pub(crate) struct IncomingTransaction<T> {
    pub(crate) header: TransactionHeader,
    pub(crate) caller: Caller<T>,
    pub(crate) saved_priority: SavedPriority,
}

impl TransactionHeader {
    pub(crate) fn id(&self) -> DebugId {
        self.metadata.serial.id()
    }
}

impl Drop for TransactionHeader {
    fn drop(&mut self) {
        let TransactionMetadata {
            from,
            to,
            code,
            flags,
            ..
        } = &self.metadata;
        trace::txn_latency_free(
            self.id(),
            from.pid,
            from.tid,
            to.pid,
            to.tid,
            *code,
            flags.0,
        );
    }
}

impl<T> Transaction<T> {
    pub(crate) fn kind(&self) -> TransactionKind {
        self.header.metadata.kind
    }
}

/// The thread that waits for a reply, and the id of the frame on its stack.
///
/// If the thread was handling an incoming transaction, `from_parent` links to that one's `Caller`.
/// The links are immutable, so a chain can be traversed without a lock, across processes and past
/// threads that have exited.
pub(crate) struct Caller<T> {
    pub(crate) thread: Arc<T>,
    pub(crate) id: DebugId,
    pub(crate) from_parent: Option<Arc<Caller<T>>>,
}

impl<T> Caller<T> {
    /// Iterates over this caller and its `from_parent` ancestors. Calls `cond_resched` because the
    /// chain can be long, so no lock may be held.
    pub(crate) fn chain(&self) -> impl Iterator<Item = &Self> {
        let callers = iter::successors(Some(self), |caller| caller.from_parent.as_deref());
        callers.inspect(|_| wait::cond_resched())
    }
}

impl<T> Clone for Caller<T> {
    fn clone(&self) -> Self {
        Self {
            thread: self.thread.clone(),
            id: self.id,
            from_parent: self.from_parent.clone(),
        }
    }
}

impl<T> Drop for Caller<T> {
    fn drop(&mut self) {
        if let Some(parent) = self.from_parent.take() {
            drop_chain(parent);
        }
    }
}

/// Drops a chain iteratively, since recursion could overflow the kernel stack. May sleep.
#[cold]
fn drop_chain<T>(link: Arc<Caller<T>>) {
    let mut next = Some(link);
    while let Some(mut unique) = next.and_then(Arc::into_unique_or_drop) {
        next = unique.from_parent.take();
        wait::cond_resched();
    }
}
