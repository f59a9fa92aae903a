// SPDX-License-Identifier: GPL-2.0

//! Doubly linked queues of preallocated cells, so that enqueuing cannot fail.
//!
//! Each item occupies a [cell](super::cell), which at any time is one of:
//!
//! - an [`EmptyCell`], which holds no value;
//! - a [`FilledCell`], which owns a value. Enqueuing moves it, so it is in at most one queue;
//! - a [`QueueLink`], which its owner keeps while it is queued, and can unlink from any position.
//!
//! `kernel::list` can neither remove an arbitrary item safely nor mix two item types.

pub(crate) use super::cell::{EmptyCell, FilledCell};

use super::{
    bug::warn_invariant,
    cell::{CellPtr, ListCell},
};
use core::{
    convert::Infallible,
    iter,
    marker::PhantomData,
    mem::{self, ManuallyDrop},
    ptr::NonNull,
};
use kernel::sync::atomic::{Acquire, Atomic, Relaxed, Release};

/// A flag in [`ListCell::prev`], which is atomic because a link's owner reads the flag without
/// access to the queue.
const IS_QUEUED_LINK: usize = 1;

impl CellPtr {
    fn prev_and_flag(&self) -> &Atomic<usize> {
        // SAFETY: By the invariant of `CellPtr` the cell is live, and `prev` is atomic.
        unsafe { &(*self.0.as_ptr()).prev }
    }

    fn is_queued_link(self) -> bool {
        self.prev_and_flag().load(Acquire) & IS_QUEUED_LINK != 0
    }

    fn prev(self) -> Option<Self> {
        NonNull::new((self.prev_and_flag().load(Relaxed) & !IS_QUEUED_LINK) as *mut ListCell)
            .map(Self)
    }

    fn next(self) -> Option<Self> {
        // SAFETY: The cell is live, and only its queue, which is the caller, accesses `next`.
        unsafe { (*self.0.as_ptr()).next }
    }

    fn link_before(self, next: Self) {
        // SAFETY: The cell is live, and only its queue, which is borrowed exclusively, accesses
        // `next`.
        unsafe { (*self.0.as_ptr()).next = Some(next) };
        let flag = next.prev_and_flag().load(Relaxed) & IS_QUEUED_LINK;
        next.prev_and_flag()
            .store(self.0.as_ptr() as usize | flag, Relaxed);
    }
}

/// A queue element that its owner keeps. It must not be dropped while it is queued.
///
/// # Invariants
///
/// While [`IS_QUEUED_LINK`] is set, the cell is in the queue whose `id` is `queue_id`, and only
/// that queue modifies it. Otherwise the link owns the cell, as an [`EmptyCell`] would.
pub(crate) struct QueueLink {
    cell: CellPtr,
    queue_id: u64,
}

/// Whether a [`QueueLink`] is queued, with a token for the operation that this state allows.
pub(crate) enum LinkState<'a> {
    Unqueued(Unqueued<'a>),
    Queued(Queued<'a>),
}

/// A single-use token for enqueuing a link.
pub(crate) struct Unqueued<'a>(&'a mut QueueLink);

/// A single-use token for removing a link from its queue.
pub(crate) struct Queued<'a>(&'a mut QueueLink);

impl QueueLink {
    pub(crate) fn new(empty_cell: EmptyCell) -> Self {
        Self {
            // INVARIANT: An `EmptyCell` is in no queue, so its `IS_QUEUED_LINK` is clear.
            cell: ManuallyDrop::new(empty_cell).0,
            queue_id: 0,
        }
    }

    pub(crate) fn is_queued(&self) -> bool {
        self.cell.is_queued_link()
    }

    pub(crate) fn state(&mut self) -> LinkState<'_> {
        if self.is_queued() {
            LinkState::Queued(Queued(self))
        } else {
            LinkState::Unqueued(Unqueued(self))
        }
    }

    /// Invalidates the link and returns its cell. If the link is queued or already invalid, reports
    /// a bug, leaks the cell and returns `None`.
    pub(crate) fn take_cell(&mut self) -> Option<EmptyCell> {
        let cell = self.invalidate();
        if cell.is_queued_link() {
            warn_invariant!("a link is queued, or has no cell", None)
        } else {
            Some(EmptyCell(cell))
        }
    }

    /// Returns the cell, and leaves an invalid link. That appears to be in a queue whose ID is never
    /// assigned, so nothing writes to its static cell.
    fn invalidate(&mut self) -> CellPtr {
        static mut CELL: ListCell = ListCell::new(IS_QUEUED_LINK);
        self.queue_id = u64::MAX;
        // SAFETY: The address of a static is not null.
        let static_cell = CellPtr(unsafe { NonNull::new_unchecked(&raw mut CELL) });
        mem::replace(&mut self.cell, static_cell)
    }
}

impl Drop for QueueLink {
    fn drop(&mut self) {
        if self.queue_id != u64::MAX {
            self.take_cell();
        }
    }
}

/// A queue item: an owned entry, or the payload that a link was enqueued with.
#[derive(Clone, Copy)]
pub(crate) enum Item<T, L> {
    Owned(T),
    Link(L),
}

impl<T, L> Item<T, L> {
    pub(crate) fn link(self) -> Option<L> {
        match self {
            Self::Owned(_) => None,
            Self::Link(payload) => Some(payload),
        }
    }
}

/// A queue of owned entries of type `T`, and of links that each carry a payload of type `L`.
///
/// # Invariants
///
/// - `ends` are the first and last cells of a chain. Cells with [`IS_QUEUED_LINK`] set hold an `L`.
///   The others hold a `T`, and the queue owns them.
/// - `read_cursor` is one of those cells, if any.
/// - `id` is 0 until the first link is enqueued, and from then on is unique among all queues.
pub(crate) struct Queue<T, L: Copy = Infallible> {
    ends: Option<(CellPtr, CellPtr)>,
    read_cursor: Option<CellPtr>,
    id: u64,
    _items: PhantomData<(T, L)>,
}

impl<T, L: Copy> Default for Queue<T, L> {
    fn default() -> Self {
        Self {
            ends: None,
            read_cursor: None,
            id: 0,
            _items: PhantomData,
        }
    }
}

/// An end of a queue.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Front,
    Back,
}

impl<T, L: Copy> Queue<T, L> {
    pub(crate) fn is_empty(&self) -> bool {
        self.ends.is_none()
    }

    fn attach(&mut self, end: End, cell: CellPtr) {
        self.ends = Some(match (self.ends, end) {
            (None, _) => (cell, cell),
            (Some((first, last)), End::Front) => {
                cell.link_before(first);
                (cell, last)
            }
            (Some((first, last)), End::Back) => {
                last.link_before(cell);
                (first, cell)
            }
        });
    }

    /// Returns the neighbour of `cell` in the direction of `end`. `cell` must be in this queue.
    fn get_neighbor(&self, cell: CellPtr, end: End) -> Option<CellPtr> {
        match (self.ends?, end) {
            ((first, _), End::Front) => (cell != first).then(|| cell.prev())?,
            ((_, last), End::Back) => (cell != last).then(|| cell.next())?,
        }
    }

    /// Removes `cell`, which must be in this queue.
    fn detach(&mut self, cell: CellPtr) {
        let prev = self.get_neighbor(cell, End::Front);
        let next = self.get_neighbor(cell, End::Back);
        self.ends = match (prev, next) {
            (None, None) => None,
            (None, Some(next)) => self.ends.map(|(_, last)| (next, last)),
            (Some(prev), None) => self.ends.map(|(first, _)| (first, prev)),
            (Some(prev), Some(next)) => {
                prev.link_before(next);
                self.ends
            }
        };
        self.move_read_cursor(cell, next);
    }

    fn move_read_cursor(&mut self, from: CellPtr, to: Option<CellPtr>) {
        if self.read_cursor == Some(from) {
            self.read_cursor = to;
        }
    }

    /// Returns the item in `cell`, which must be in this queue.
    fn item(&self, cell: CellPtr) -> Item<&T, L> {
        // SAFETY: By the type invariant, the cell holds an `L` if the flag is set, and a `T`
        // otherwise. Neither changes while `self` is borrowed.
        unsafe {
            if size_of::<L>() > 0 && cell.is_queued_link() {
                Item::Link(cell.value::<L>().read())
            } else {
                Item::Owned(&*cell.value::<T>())
            }
        }
    }

    pub(crate) fn push(&mut self, end: End, entry: FilledCell<T>) {
        self.attach(end, ManuallyDrop::new(entry).0);
    }

    pub(crate) fn link(&mut self, end: End, Unqueued(link): Unqueued<'_>, payload: L) {
        static NEXT_ID: Atomic<u64> = Atomic::new(1);
        // `item` assumes that a queue with a zero-sized `L` has no links.
        const { assert!(size_of::<L>() > 0) };
        if self.id == 0 {
            self.id = NEXT_ID.fetch_add(1, Relaxed);
        }
        link.queue_id = self.id;
        // SAFETY: `Unqueued` proves that the link is in no queue, so it owns the cell.
        unsafe { link.cell.value::<L>().write(payload) };
        // INVARIANT: The cell holds an `L`, and `queue_id` identifies the queue that it joins.
        link.cell.prev_and_flag().store(IS_QUEUED_LINK, Relaxed);
        self.attach(end, link.cell);
    }

    /// Creates a link from `empty_cell`, and enqueues it.
    pub(crate) fn link_new(&mut self, end: End, empty_cell: EmptyCell, payload: L) -> QueueLink {
        let mut link = QueueLink::new(empty_cell);
        self.link(end, Unqueued(&mut link), payload);
        link
    }

    /// Removes `link` from this queue if it is queued, then calls [`QueueLink::take_cell`].
    pub(crate) fn unlink_and_take_cell(&mut self, link: &mut QueueLink) -> Option<EmptyCell> {
        if let LinkState::Queued(link) = link.state() {
            self.unlink(link);
        }
        link.take_cell()
    }

    /// Whether `link` is in this queue.
    fn contains(&self, link: &QueueLink) -> bool {
        link.queue_id == self.id && link.is_queued()
    }

    /// Removes a link. Reports a bug and returns `None` if it is not in this queue.
    #[inline(always)]
    pub(crate) fn unlink<'a>(&mut self, Queued(link): Queued<'a>) -> Option<Unqueued<'a>> {
        if !self.contains(link) {
            return warn_invariant!("a link is in another queue", None);
        }
        self.detach(link.cell);
        link.cell.prev_and_flag().store(0, Relaxed);
        Some(Unqueued(link))
    }

    /// Turns the cell of `link` into an owned entry with `value`, in the same position, and
    /// invalidates the link. Reports a bug if it is not in this queue.
    pub(crate) fn replace_link(&mut self, Queued(link): Queued<'_>, value: T) {
        if !self.contains(link) {
            return warn_invariant!("a link is in another queue");
        }
        let cell = link.invalidate();
        // SAFETY: The cell is in this queue, which is borrowed exclusively, and its link no longer
        // refers to it. It holds an `L`, which needs no drop.
        unsafe { cell.value::<T>().write(value) };
        // INVARIANT: The cell holds a `T`, and the queue owns it.
        let prev = cell.prev_and_flag().load(Relaxed) & !IS_QUEUED_LINK;
        cell.prev_and_flag().store(prev, Relaxed);
    }

    pub(crate) fn front(&self) -> Option<Item<&T, L>> {
        Some(self.item(self.ends?.0))
    }

    /// Removes the first item. If that is a link, its owner may enqueue it again.
    pub(crate) fn pop_front(&mut self) -> Option<Item<FilledCell<T>, L>> {
        let (cell, last) = self.ends?;
        let item = match self.item(cell) {
            Item::Owned(_) => Item::Owned(FilledCell(cell, PhantomData)),
            Item::Link(payload) => Item::Link(payload),
        };
        let next = if cell == last { None } else { cell.next() };
        self.ends = next.map(|next| (next, last));
        self.move_read_cursor(cell, next);
        if let Item::Link(_) = item {
            // Pairs with the acquire in `is_queued_link`: the owner may now reuse or free the cell.
            cell.prev_and_flag().store(0, Release);
        }
        Some(item)
    }

    fn cells(&self, from: End) -> impl Iterator<Item = CellPtr> + '_ {
        let (start, direction) = match from {
            End::Front => (self.ends.map(|ends| ends.0), End::Back),
            End::Back => (self.ends.map(|ends| ends.1), End::Front),
        };
        iter::successors(start, move |&cell| self.get_neighbor(cell, direction))
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = Item<&T, L>> {
        self.cells(End::Front).map(|cell| self.item(cell))
    }

    fn find_cell(&self, from: End, predicate: impl Fn(&T) -> bool) -> Option<CellPtr> {
        self.cells(from)
            .find(|&cell| matches!(self.item(cell), Item::Owned(entry) if predicate(entry)))
    }

    /// Returns the first owned entry that satisfies `predicate`, searching from the end `from`.
    pub(crate) fn find(&mut self, from: End, predicate: impl Fn(&T) -> bool) -> Option<&mut T> {
        // SAFETY: `find_cell` returns only cells that hold a `T` owned by this queue, which is
        // borrowed exclusively.
        Some(unsafe { &mut *self.find_cell(from, predicate)?.value::<T>() })
    }

    /// Removes the entry that [`Queue::find`] would return.
    pub(crate) fn remove(
        &mut self,
        from: End,
        predicate: impl Fn(&T) -> bool,
    ) -> Option<FilledCell<T>> {
        let cell = self.find_cell(from, predicate)?;
        self.detach(cell);
        Some(FilledCell(cell, PhantomData))
    }

    /// Moves the item at `position`, if there is one, to the front.
    pub(crate) fn move_to_front(&mut self, position: usize) {
        let cell = self.cells(End::Front).nth(position);
        if let Some(cell) = cell {
            self.detach(cell);
            self.attach(End::Front, cell);
        }
    }

    /// Moves the read cursor to the first item.
    pub(crate) fn rewind(&mut self) {
        self.read_cursor = self.ends.map(|(first, _)| first);
    }

    /// Returns the item at the read cursor if `resume` is set, or else the first item, and advances
    /// the cursor. The cursor stays valid when the queue changes. There is only one, so the caller
    /// must serialise iterations.
    pub(crate) fn inspect(&mut self, resume: bool) -> Option<Item<&T, L>> {
        if !resume {
            self.rewind();
        }
        let cell = self.read_cursor?;
        self.read_cursor = self.get_neighbor(cell, End::Back);
        Some(self.item(cell))
    }
}

impl<T> Queue<T> {
    /// [`Queue::front`], for a queue without links.
    pub(crate) fn peek(&self) -> Option<&T> {
        self.front().map(|Item::Owned(value)| value)
    }

    /// [`Queue::pop_front`], for a queue without links.
    pub(crate) fn pop(&mut self) -> Option<(T, EmptyCell)> {
        self.pop_front()
            .map(|Item::Owned(entry)| entry.into_parts())
    }
}

impl<T, L: Copy> Drop for Queue<T, L> {
    fn drop(&mut self) {
        while self.pop_front().is_some() {}
    }
}
