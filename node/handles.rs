// SPDX-License-Identifier: GPL-2.0

//! A table that assigns the lowest free handle to each new entry, in logarithmic time.
//!
//! Handles must stay small, because libbinder indexes an array with them.

use crate::{
    collections::tree::{self, CachedTree, TreeNode},
    defs::{wire::tree_key, Handle},
};
use kernel::rbtree::*;

/// An inclusive range of handles. Ranges are ordered by their last handle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct HandleRange(u64);
tree_key!(HandleRange);

impl HandleRange {
    fn new(first: u32, last: u32) -> Self {
        Self(u64::from(last) << 32 | u64::from(first))
    }

    fn from_handle(Handle(handle): Handle) -> Self {
        Self::new(handle, handle)
    }

    fn first(self) -> u32 {
        self.0 as u32
    }

    fn last(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

pub(crate) type HandlePrealloc<T> = TreeNode<HandleRange, T>;

/// Both trees have the same type of node. So a free range can reuse the node of a removed entry, and
/// a removal never allocates.
///
/// # Invariants
///
/// `used` has `len` handles, of which `highest` is the last, or else 0. `free` has the unused handles
/// from 1 to `highest`, in ranges that are not adjacent. Handle 0 is for the context manager.
pub(crate) struct HandleTable<T> {
    used: CachedTree<HandleRange, T>,
    free: RBTree<HandleRange, Option<T>>,
    highest: u32,
    len: u32,
}

impl<T> Default for HandleTable<T> {
    fn default() -> Self {
        Self {
            used: CachedTree::default(),
            free: RBTree::new(),
            highest: 0,
            len: 0,
        }
    }
}

impl<T> HandleTable<T> {
    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    pub(crate) fn take_prealloc(&mut self) -> Option<HandlePrealloc<T>> {
        self.used.take_node()
    }

    pub(crate) fn get_mut(&mut self, handle: Handle) -> Option<&mut T> {
        self.used.get_mut(HandleRange::from_handle(handle))
    }

    /// Calls `visit` on up to `max_count` values whose handles are above `last`. Returns the last of
    /// those handles.
    pub(crate) fn visit_next(
        &mut self,
        last: Option<Handle>,
        max_count: usize,
        visit: impl FnMut(&T),
    ) -> Option<Handle> {
        let last = last.map(HandleRange::from_handle);
        Some(Handle(
            self.used.visit_next(last, max_count, visit)?.first(),
        ))
    }

    /// Stores `value` under the lowest free handle, which can be 0 only if `may_be_zero` is set.
    pub(crate) fn insert(
        &mut self,
        value: T,
        may_be_zero: bool,
        prealloc: HandlePrealloc<T>,
    ) -> Handle {
        let handle = if may_be_zero && self.get_mut(Handle::MANAGER).is_none() {
            Handle::MANAGER
        } else {
            Handle(self.take_lowest_free())
        };
        self.used
            .insert(HandleRange::from_handle(handle), value, prealloc);
        self.len = self.len.wrapping_add(1);
        handle
    }

    fn take_lowest_free(&mut self) -> u32 {
        let Some(cursor) = self.free.cursor_front_mut() else {
            self.highest = self.highest.wrapping_add(1);
            return self.highest;
        };
        let range = *cursor.current().0;
        let node = cursor.remove_current().1.into_reservation();
        if range.first() == range.last() {
            self.used.recycle_node(node);
        } else {
            let rest = HandleRange::new(range.first().wrapping_add(1), range.last());
            self.free.insert(node.into_node(rest, None));
        }
        range.first()
    }

    pub(crate) fn remove(&mut self, handle: Handle) -> Option<T> {
        let (value, node) = self.used.detach(HandleRange::from_handle(handle))?;
        self.len = self.len.wrapping_sub(1);
        if handle == Handle::MANAGER {
            self.used.recycle_node(node);
            return Some(value);
        }
        let (mut first, mut last) = (handle.0, handle.0);
        while let Some(adjacent) = self.remove_adjacent_range(handle) {
            first = first.min(adjacent.first());
            last = last.max(adjacent.last());
        }
        if last == self.highest {
            self.highest = first.wrapping_sub(1);
            self.used.recycle_node(node);
        } else {
            self.free
                .insert(node.into_node(HandleRange::new(first, last), None));
        }
        Some(value)
    }

    /// Removes a free range that ends just below `handle`, or starts just above it.
    fn remove_adjacent_range(&mut self, Handle(handle): Handle) -> Option<HandleRange> {
        let lower_bound = HandleRange::new(0, handle.wrapping_sub(1));
        let cursor = self.free.cursor_lower_bound_mut(&lower_bound)?;
        let range = *cursor.current().0;
        if range.first() > handle.wrapping_add(1) {
            return None;
        }
        self.used
            .recycle_node(cursor.remove_current().1.into_reservation());
        Some(range)
    }

    /// Calls `visit` on each entry in ascending handle order and frees the table, calling
    /// `cond_resched` for each tree node.
    pub(crate) fn drain(self, mut visit: impl FnMut(T), cond_resched: impl Fn()) {
        self.used.drain(|value| {
            visit(value);
            cond_resched();
        });
        tree::drain(self.free, |_| cond_resched());
    }
}
