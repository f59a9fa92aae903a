// SPDX-License-Identifier: GPL-2.0

//! Oneway transactions to one node are serialized: the next is dispatched when the buffer of the
//! previous one is freed.

use super::{TodoLists, Work};
use crate::{
    collections::tree::{CachedTree, TreeNode},
    defs::{wire::tree_key, Offset, UserAddr},
    limits::Counter,
    logging::metadata::TransactionMetadata,
    sys::{
        bug::warn_if_none,
        jiffies::Jiffies32,
        queue::{EmptyCell, End, Item, Queue, QueueLink},
        wait::WakeMode,
    },
    transaction::{Transaction, TransactionBox},
};

/// A transaction with `TF_UPDATE_TXN` replaces the first that has the same sender, code and flags.
/// The key is those three followed by an arrival number, so that matching transactions are
/// adjacent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct UpdateKey((u64, u64));
tree_key!(UpdateKey);

impl UpdateKey {
    fn new<T>(transaction: &Transaction<T>, arrival: u32) -> Self {
        let TransactionMetadata {
            from, code, flags, ..
        } = transaction.header.metadata;
        let pair = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        Self((pair(from.pid as u32, code), pair(flags.0, arrival)))
    }
}

/// The transactions queued behind a node's active oneway transaction: `node->async_todo` in the C
/// driver.
pub(crate) struct AsyncTodoList<T> {
    queue: Queue<TransactionBox<Transaction<T>>, UpdateKey>,
    active: ActiveOneway,
}

/// A node's active oneway transaction, for the logs.
#[derive(Clone, Copy, Default)]
pub(crate) struct ActiveOneway {
    pub(crate) buffer: Offset,
    /// When it was dispatched.
    pub(crate) since: Jiffies32,
    /// The number of transactions queued behind it.
    pub(crate) queued_count: Counter,
}

impl ActiveOneway {
    fn start<T>(&mut self, transaction: &Transaction<T>) {
        self.buffer = transaction.header.offset;
        self.since = Jiffies32::now();
    }
}

type QueuedUpdate<T> = (QueueLink, TransactionBox<Transaction<T>>);

pub(crate) type AsyncTodoPrealloc<T> = TreeNode<UserAddr, AsyncTodoList<T>>;
pub(crate) type UpdatePrealloc<T> = TreeNode<(UserAddr, UpdateKey), QueuedUpdate<T>>;

const MISSING_UPDATE: &str = "a TF_UPDATE_TXN transaction is missing from async_todo";

/// The `async_todo` of each node that has an active oneway transaction.
///
/// # Invariants
///
/// Each transaction in `updates` has its link in its node's `queue`, with its key as the payload.
pub(crate) struct AsyncTodoMap<T> {
    by_node: CachedTree<UserAddr, AsyncTodoList<T>>,
    /// The transactions with `TF_UPDATE_TXN`, so that finding one to replace needs no list scan.
    updates: CachedTree<(UserAddr, UpdateKey), QueuedUpdate<T>>,
    arrival_count: u32,
}

impl<T> Default for AsyncTodoMap<T> {
    fn default() -> Self {
        Self {
            by_node: CachedTree::default(),
            updates: CachedTree::default(),
            arrival_count: 0,
        }
    }
}

/// The result of [`AsyncTodoMap::enqueue`].
pub(crate) enum EnqueueResult<T> {
    /// The node had no active oneway transaction, so the caller must dispatch this one.
    Dispatch(EmptyCell, TransactionBox<Transaction<T>>),
    /// The transaction is in `async_todo`. The caller must discard the one that it replaced, if
    /// any.
    Queued(Option<TransactionBox<Transaction<T>>>),
}

impl<T> AsyncTodoMap<T> {
    pub(crate) fn take_prealloc(&mut self) -> Option<AsyncTodoPrealloc<T>> {
        self.by_node.take_node()
    }

    pub(crate) fn take_update_prealloc(&mut self) -> Option<UpdatePrealloc<T>> {
        self.updates.take_node()
    }

    /// Adds a oneway transaction. `update_prealloc` is `Some` only with `TF_UPDATE_TXN`. If it is
    /// and `is_frozen` is set, the first matching queued transaction is removed.
    pub(crate) fn enqueue(
        &mut self,
        (prealloc, update_prealloc, cell): (
            AsyncTodoPrealloc<T>,
            Option<UpdatePrealloc<T>>,
            EmptyCell,
        ),
        transaction: TransactionBox<Transaction<T>>,
        is_frozen: bool,
    ) -> EnqueueResult<T> {
        let node = transaction.target.ptr;
        let mut is_idle = false;
        let list = self.by_node.get_or_insert_with(node, prealloc, || {
            is_idle = true;
            AsyncTodoList {
                queue: Queue::default(),
                active: ActiveOneway::default(),
            }
        });
        if is_idle {
            list.active.start(&transaction);
            if let Some(prealloc) = update_prealloc {
                self.updates.recycle_node(prealloc);
            }
            return EnqueueResult::Dispatch(cell, transaction);
        }
        list.active.queued_count.increment();
        let Some(prealloc) = update_prealloc else {
            list.queue.push(End::Back, cell.fill(transaction));
            return EnqueueResult::Queued(None);
        };

        let mut outdated = None;
        if is_frozen {
            let first = (node, UpdateKey::new(&transaction, 0));
            let last = (node, UpdateKey::new(&transaction, u32::MAX));
            if let Some((mut link, replaced)) = self.updates.remove_from(first, |key| key <= last) {
                list.queue.unlink_and_take_cell(&mut link);
                list.active.queued_count.decrement();
                outdated = Some(replaced);
            }
        }
        // After `arrival_count` wraps around, an old update may still use the next value.
        let key = loop {
            self.arrival_count = self.arrival_count.wrapping_add(1);
            let key = UpdateKey::new(&transaction, self.arrival_count);
            if self.updates.get((node, key)).is_none() {
                break key;
            }
        };
        let link = list.queue.link_new(End::Back, cell, key);
        self.updates
            .insert((node, key), (link, transaction), prealloc);
        EnqueueResult::Queued(outdated)
    }

    /// Completes the node's active oneway transaction, and dispatches the next one, if any.
    pub(crate) fn start_next(
        &mut self,
        node: UserAddr,
        todo_lists: &mut impl TodoLists<Thread = T>,
    ) {
        let found = self.by_node.retain(node, |list| {
            let next = list.queue.pop_front().and_then(|item| match item {
                Item::Owned(next) => Some(next.into_parts()),
                Item::Link(key) => {
                    let (mut link, next) =
                        warn_if_none!(self.updates.remove((node, key)), MISSING_UPDATE)?;
                    Some((next, link.take_cell()?))
                }
            });
            let Some((next, cell)) = next else {
                return false;
            };
            list.active.start(&next);
            list.active.queued_count.decrement();
            todo_lists.enqueue_process_work(cell.fill(Work::Transaction(next)), WakeMode::Async);
            true
        });
        warn_if_none!(found, "the node has no active oneway transaction");
    }

    pub(crate) fn is_busy(&self, node: UserAddr) -> bool {
        self.by_node.get(node).is_some()
    }

    /// Returns the next node after `last` that has an active oneway transaction.
    pub(crate) fn find_next_active(
        &mut self,
        last: Option<UserAddr>,
    ) -> Option<(UserAddr, ActiveOneway)> {
        self.by_node.find_next(last, |list| list.active)
    }

    /// Returns one item for the logs without removing it: the next if `resume` is set, else the
    /// first.
    pub(crate) fn inspect(&mut self, node: UserAddr, resume: bool) -> Option<&Transaction<T>> {
        match self.by_node.get_mut(node)?.queue.inspect(resume)? {
            Item::Owned(transaction) => Some(transaction),
            Item::Link(key) => {
                Some(&warn_if_none!(self.updates.get((node, key)), MISSING_UPDATE)?.1)
            }
        }
    }
}
