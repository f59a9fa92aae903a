// SPDX-License-Identifier: GPL-2.0

//! One thread's todo list: `thread->todo` in the C driver.

use super::{EmbeddedWork, Work, WorkQueue};
use crate::{
    defs::returns::ReturnCode,
    sys::{
        bug::{warn_if_none, warn_invariant},
        queue::{EmptyCell, End, FilledCell, Item, LinkState, QueueLink, Queued, Unqueued},
    },
};

/// # Invariants
///
/// `has_pending_work` and `has_deferred_completion` are false while the list is empty.
pub(crate) struct ThreadTodoList<T> {
    /// A completion that was added to the empty list, as most are. It precedes `queue`, and needs
    /// no cell.
    first_completion: Option<ReturnCode>,
    queue: WorkQueue<T>,
    /// Whether the list has an item for which the thread returns to user space: `process_todo` in C.
    has_pending_work: bool,
    /// Whether the first item is the completion of a reply with `TF_DEFER_COMPLETE`.
    has_deferred_completion: bool,
    /// The link for [`EmbeddedWork::ReturnError`].
    return_error_link: QueueLink,
}

const NO_COMPLETION: &str = "a completion is missing";

fn is_completion<T>(work: &Work<T>) -> bool {
    matches!(work, Work::Complete(..))
}

impl<T> ThreadTodoList<T> {
    pub(crate) fn new(return_error_link: QueueLink) -> Self {
        Self {
            first_completion: None,
            queue: WorkQueue::default(),
            has_pending_work: false,
            has_deferred_completion: false,
            return_error_link,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.first_completion.is_none() && self.queue.is_empty()
    }

    pub(crate) fn has_pending_work(&self) -> bool {
        self.has_pending_work
    }

    pub(crate) fn has_deferred_completion(&self) -> bool {
        self.has_deferred_completion
    }

    /// Whether the list is empty, except for a deferred completion.
    pub(crate) fn is_idle(&self) -> bool {
        self.is_empty() || (self.has_deferred_completion && !self.has_pending_work)
    }

    /// Whether the thread's next item, after any deferred completion, is a transaction.
    pub(crate) fn has_unread_transaction(&self) -> bool {
        let is_next = self.first_completion.is_none() || self.has_deferred_completion;
        is_next && matches!(self.queue.front(), Some(Item::Owned(Work::Transaction(_))))
    }

    /// Queues work for which the thread returns to user space.
    pub(crate) fn add(&mut self, work: FilledCell<Work<T>>) {
        self.queue.push(End::Back, work);
        self.has_pending_work = true;
    }

    /// Queues a completion, to be read along with whatever next makes the thread return. `cell` may
    /// be `None` only if the list is empty.
    pub(crate) fn add_completion(&mut self, return_code: ReturnCode, cell: Option<EmptyCell>) {
        match cell {
            Some(cell) => self
                .queue
                .push(End::Back, cell.fill(Work::Complete(return_code))),
            None => self.first_completion = Some(return_code),
        }
    }

    /// Makes the thread return to user space for the items that it has.
    pub(crate) fn set_pending(&mut self) {
        self.has_pending_work = true;
    }

    /// Lets the thread wait for process work, as after a reply with `TF_DEFER_COMPLETE`. Its only
    /// item must be a completion without a cell.
    pub(crate) fn defer_completion(&mut self) {
        self.has_deferred_completion = true;
    }

    /// Queues an embedded work item. Node work is deferred.
    pub(crate) fn add_embedded(&mut self, link: Unqueued<'_>, work: EmbeddedWork) {
        self.queue.link(End::Back, link, work);
        self.has_pending_work |= !matches!(work, EmbeddedWork::Node(_));
    }

    /// Queues the failure of the thread's last command.
    pub(crate) fn add_return_error(&mut self, return_code: ReturnCode) {
        let LinkState::Unqueued(link) = self.return_error_link.state() else {
            return warn_invariant!("a command ran while a return error was queued");
        };
        self.queue
            .link(End::Back, link, EmbeddedWork::ReturnError(return_code));
        self.has_pending_work = true;
    }

    pub(crate) fn remove_embedded(&mut self, link: Queued<'_>) {
        self.queue.unlink(link);
    }

    /// Removes the latest completion. Returns whether there was one.
    pub(crate) fn remove_completion(&mut self) -> bool {
        let is_found = self.queue.remove(End::Back, is_completion).is_some()
            || self.first_completion.take().is_some();
        self.has_pending_work &= !self.is_empty();
        self.has_deferred_completion &= !self.is_empty();
        warn_if_none!(is_found.then_some(()), NO_COMPLETION).is_some()
    }

    /// Returns the code of the latest completion.
    pub(crate) fn last_completion_mut(&mut self) -> Option<&mut ReturnCode> {
        match self.queue.find(End::Back, is_completion) {
            Some(Work::Complete(return_code)) => Some(return_code),
            _ => warn_if_none!(self.first_completion.as_mut(), NO_COMPLETION),
        }
    }

    pub(crate) fn front(&self) -> Option<Item<&Work<T>, EmbeddedWork>> {
        match self.first_completion {
            Some(return_code) => Some(Item::Link(EmbeddedWork::Complete(return_code))),
            None => self.queue.front(),
        }
    }

    pub(crate) fn pop(&mut self) -> Option<Item<FilledCell<Work<T>>, EmbeddedWork>> {
        let item = match self.first_completion.take() {
            Some(return_code) => Some(Item::Link(EmbeddedWork::Complete(return_code))),
            None => self.queue.pop_front(),
        };
        self.has_pending_work &= !self.queue.is_empty();
        self.has_deferred_completion = false;
        item
    }

    /// Returns one item for the logs without removing it: the next if `resume` is set, else the
    /// first.
    pub(crate) fn inspect(&mut self, resume: bool) -> Option<Item<&Work<T>, EmbeddedWork>> {
        if resume || self.first_completion.is_none() {
            return self.queue.inspect(resume);
        }
        self.queue.rewind();
        self.front()
    }
}
