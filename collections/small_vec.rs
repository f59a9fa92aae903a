// SPDX-License-Identifier: GPL-2.0

//! A stack that stores its first `N` items inline, and allocates only for the others.

use kernel::{alloc::Flags, prelude::*};

/// Dropping it may sleep once it has allocated.
pub(crate) struct SmallVec<T, const N: usize> {
    inline: [Option<T>; N],
    heap: Option<KVVec<T>>,
    len: usize,
}

impl<T, const N: usize> Default for SmallVec<T, N> {
    fn default() -> Self {
        Self {
            inline: core::array::from_fn(|_| None),
            heap: None,
            len: 0,
        }
    }
}

impl<T, const N: usize> SmallVec<T, N> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether the next [`SmallVec::push`] would allocate.
    pub(crate) fn is_full(&self) -> bool {
        self.len >= N
            && self
                .heap
                .as_ref()
                .is_none_or(|heap| heap.len() == heap.capacity())
    }

    /// Fails with `ENOMEM`.
    pub(crate) fn push(&mut self, item: T, flags: Flags) -> Result {
        match self.inline.get_mut(self.len) {
            Some(slot) => *slot = Some(item),
            None => self.heap.get_or_insert_with(KVVec::new).push(item, flags)?,
        }
        self.len = self.len.wrapping_add(1);
        Ok(())
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        match self.inline.get_mut(self.len) {
            Some(slot) => slot.take(),
            None => self.heap.as_mut()?.pop(),
        }
    }

    pub(crate) fn last_mut(&mut self) -> Option<&mut T> {
        match self.inline.get_mut(self.len.checked_sub(1)?) {
            Some(slot) => slot.as_mut(),
            None => self.heap.as_mut()?.last_mut(),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        Iterator::chain(self.inline.iter().flatten(), self.heap.iter().flatten())
    }
}
