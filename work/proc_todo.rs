// SPDX-License-Identifier: GPL-2.0

//! The work that any available thread of a process may dequeue: `proc->todo` in the C driver.
//!
//! Work is dequeued in FIFO order, except that a synchronous transaction may bypass those of
//! lower-priority callers. Any other work item is a barrier, which no transaction bypasses. A busy
//! server nearly always has one queued, so a barrier that is ahead of the highest-priority
//! transaction bypasses the lower-priority ones too, unless it is about the process of one of them.

use super::{EmbeddedWork, PriorityKey, Work, WorkQueue};
use crate::{
    collections::tree::{CachedTree, TreeNode},
    sys::{
        bug::warn_if_none,
        queue::{EmptyCell, End, FilledCell, Item, LinkState, QueueLink, Queued, Unqueued},
    },
    transaction::{Transaction, TransactionBox},
};

/// After this many consecutive bypasses, the oldest transaction is dequeued.
const MAX_CONSECUTIVE_BYPASSES: u8 = 16;
/// The maximum number of times that one transaction is bypassed.
const MAX_BYPASSES: u16 = 1024;
/// How many items are searched for the first barrier, under the process's lock.
const MAX_SEARCHED_COUNT: usize = 32;

/// A synchronous transaction that may bypass others, or be bypassed.
pub(crate) struct QueuedTransaction<T> {
    transaction: TransactionBox<Transaction<T>>,
    link: QueueLink,
    /// The values of [`ProcTodoList::barrier_count`] and [`ProcTodoList::bypass_count`] on arrival.
    barrier_count: u32,
    bypass_count: u16,
}

pub(crate) type QueuedPrealloc<T> = TreeNode<PriorityKey, QueuedTransaction<T>>;

/// # Invariants
///
/// Each transaction in `by_priority` has its link in `queue`, as an [`EmbeddedWork::Transaction`].
pub(crate) struct ProcTodoList<T> {
    /// All work items, in arrival order.
    queue: WorkQueue<T>,
    by_priority: CachedTree<PriorityKey, QueuedTransaction<T>>,
    /// Running counts of insertions into `by_priority`, of barriers, and of bypasses.
    arrival_count: u64,
    barrier_count: u32,
    bypass_count: u16,
    consecutive_bypass_count: u8,
}

impl<T> Default for ProcTodoList<T> {
    fn default() -> Self {
        Self {
            queue: WorkQueue::default(),
            by_priority: CachedTree::default(),
            arrival_count: 0,
            barrier_count: 0,
            bypass_count: 0,
            consecutive_bypass_count: 0,
        }
    }
}

const MISSING_TRANSACTION: &str = "a transaction is missing from proc->todo";

impl<T> ProcTodoList<T> {
    pub(crate) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(crate) fn add(&mut self, work: FilledCell<Work<T>>) {
        self.barrier_count = self.barrier_count.wrapping_add(1);
        self.queue.push(End::Back, work);
    }

    pub(crate) fn add_embedded(&mut self, link: Unqueued<'_>, work: EmbeddedWork) {
        self.barrier_count = self.barrier_count.wrapping_add(1);
        self.queue.link(End::Back, link, work);
    }

    pub(crate) fn remove_embedded(&mut self, link: Queued<'_>) {
        self.queue.unlink(link);
    }

    pub(crate) fn replace_embedded(&mut self, link: Queued<'_>, work: Work<T>) {
        self.queue.replace_link(link, work);
    }

    pub(crate) fn take_prealloc(&mut self) -> Option<QueuedPrealloc<T>> {
        self.by_priority.take_node()
    }

    /// Queues a synchronous transaction whose caller has priority `prio`.
    pub(crate) fn add_by_priority(
        &mut self,
        transaction: TransactionBox<Transaction<T>>,
        prio: i32,
        cell: EmptyCell,
        prealloc: QueuedPrealloc<T>,
    ) {
        // At ten million transactions a second, the counter wraps around after a year. New
        // transactions then briefly sort before older ones of equal priority.
        self.arrival_count = self.arrival_count.wrapping_add(1) & u64::MAX >> 16;
        let key = PriorityKey::new(prio, self.arrival_count);
        let link = self
            .queue
            .link_new(End::Back, cell, EmbeddedWork::Transaction(key));
        let queued = QueuedTransaction {
            transaction,
            link,
            barrier_count: self.barrier_count,
            bypass_count: self.bypass_count,
        };
        self.by_priority.insert(key, queued, prealloc);
    }

    /// Returns the prio of the highest-priority caller in `by_priority`.
    pub(crate) fn highest_prio(&self) -> Option<i32> {
        self.by_priority.first().map(|(key, _)| key.prio())
    }

    /// Returns the item to dequeue next, which this moves to the front.
    pub(crate) fn select_next(&mut self) -> Option<Item<&Work<T>, EmbeddedWork>> {
        if let Item::Link(EmbeddedWork::Transaction(oldest)) = self.queue.front()? {
            self.reorder(oldest);
        }
        self.queue.front()
    }

    /// Dequeues the item at the front.
    pub(crate) fn pop(&mut self) -> Option<Item<FilledCell<Work<T>>, EmbeddedWork>> {
        match self.queue.front()? {
            Item::Link(EmbeddedWork::Transaction(key)) => {
                self.remove_transaction(key).map(Item::Owned)
            }
            _ => self.queue.pop_front(),
        }
    }

    #[inline(never)]
    fn remove_transaction(&mut self, key: PriorityKey) -> Option<FilledCell<Work<T>>> {
        let mut queued = warn_if_none!(self.by_priority.remove(key), MISSING_TRANSACTION)?;
        let cell = self.queue.unlink_and_take_cell(&mut queued.link)?;
        Some(cell.fill(Work::Transaction(queued.transaction)))
    }

    #[inline(never)]
    fn reorder(&mut self, oldest: PriorityKey) {
        if self.try_bypass(oldest).is_some() {
            self.bypass_count = self.bypass_count.wrapping_add(1);
            self.consecutive_bypass_count = self.consecutive_bypass_count.wrapping_add(1);
        } else {
            self.consecutive_bypass_count = 0;
        }
    }

    /// Moves the highest-priority transaction, or else the first barrier ahead of it, before
    /// `oldest`. Returns `None` if `oldest` must be next.
    fn try_bypass(&mut self, oldest: PriorityKey) -> Option<()> {
        let (highest, highest_entry) =
            self.by_priority.first().filter(|first| first.0 != oldest)?;
        let oldest_entry = self.by_priority.get(oldest)?;
        if self.consecutive_bypass_count >= MAX_CONSECUTIVE_BYPASSES
            || self.bypass_count.wrapping_sub(oldest_entry.bypass_count) >= MAX_BYPASSES
        {
            return None;
        }
        if highest_entry.barrier_count != oldest_entry.barrier_count {
            let position = self.find_early_position(highest)?;
            self.queue.move_to_front(position);
        } else if let LinkState::Queued(link) = self.by_priority.get_mut(highest)?.link.state() {
            let link = self.queue.unlink(link)?;
            self.queue
                .link(End::Front, link, EmbeddedWork::Transaction(highest));
        }
        Some(())
    }

    /// Returns the position of `highest` or of the first barrier, whichever comes first, if that may
    /// bypass the transactions ahead of it.
    fn find_early_position(&self, highest: PriorityKey) -> Option<usize> {
        let get_lower = |item| match item {
            Item::Link(EmbeddedWork::Transaction(key)) if key != highest => Some(key),
            _ => None,
        };
        let mut items = self.queue.items().take(MAX_SEARCHED_COUNT).enumerate();
        let (position, item) = items.find(|&(_, item)| get_lower(item).is_none())?;
        // A process's oneway transaction, death or freeze must follow its earlier transactions.
        let pid = match item {
            Item::Owned(Work::Transaction(transaction)) => transaction.header.metadata.from.pid,
            Item::Link(EmbeddedWork::Notification { owner_pid, .. }) => owner_pid,
            Item::Owned(Work::ClearedRequest(state, _)) if state.has_unread_notification() => {
                return None
            }
            _ => return Some(position),
        };
        let mut bypassed = self
            .queue
            .items()
            .map_while(|item| self.get_transaction(get_lower(item)?));
        bypassed
            .all(|transaction| transaction.header.metadata.from.pid != pid)
            .then_some(position)
    }

    pub(crate) fn close(&mut self) {
        self.by_priority.free_cached_nodes();
    }

    /// Returns one item for the logs without removing it: the next if `resume` is set, else the
    /// first. [`ProcTodoList::get_transaction`] resolves an [`EmbeddedWork::Transaction`].
    pub(crate) fn inspect(&mut self, resume: bool) -> Option<Item<&Work<T>, EmbeddedWork>> {
        self.queue.inspect(resume)
    }

    pub(crate) fn get_transaction(&self, key: PriorityKey) -> Option<&Transaction<T>> {
        Some(&warn_if_none!(self.by_priority.get(key), MISSING_TRANSACTION)?.transaction)
    }
}
