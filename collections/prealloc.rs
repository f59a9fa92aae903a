// SPDX-License-Identifier: GPL-2.0

//! Memory that a process caches, so that a transaction allocates nothing in the steady state.

use crate::sys::{
    cell::{CellFreeList, EmptyCell, CACHE_LINE},
    queue::QueueLink,
};
use kernel::{alloc::Flags, prelude::*, rbtree::RBTreeNodeReservation};

/// An uninitialized allocation. `allocate` fails with `ENOMEM`.
pub(crate) trait Prealloc: Sized {
    fn allocate(flags: Flags) -> Result<Self>;
}

impl<K, V> Prealloc for RBTreeNodeReservation<K, V> {
    fn allocate(flags: Flags) -> Result<Self> {
        Self::new(flags)
    }
}

impl<const N: usize> Prealloc for EmptyCell<N> {
    fn allocate(flags: Flags) -> Result<Self> {
        Self::new(flags)
    }
}

impl Prealloc for QueueLink {
    fn allocate(flags: Flags) -> Result<Self> {
        EmptyCell::new_packed(flags).map(Self::new)
    }
}

impl<A: Prealloc, B: Prealloc> Prealloc for (A, B) {
    fn allocate(flags: Flags) -> Result<Self> {
        Ok((A::allocate(flags)?, B::allocate(flags)?))
    }
}

/// The capacity of each cache: enough for a burst of oneway transactions.
const MAX_CACHED_COUNT: usize = 64;

impl<const N: usize> Default for CellFreeList<N> {
    fn default() -> Self {
        Self::with_capacity(MAX_CACHED_COUNT)
    }
}

/// A bounded stack of unused allocations of one type. Most hold one at most, which needs no further
/// memory.
pub(crate) struct PreallocCache<T> {
    first: Option<T>,
    others: Option<KBox<KVec<T>>>,
}

impl<T> Default for PreallocCache<T> {
    fn default() -> Self {
        Self {
            first: None,
            others: None,
        }
    }
}

impl<T> PreallocCache<T> {
    pub(crate) fn is_empty(&self) -> bool {
        self.first.is_none() && self.others.as_ref().is_none_or(|others| others.is_empty())
    }

    pub(crate) fn take(&mut self) -> Option<T> {
        self.first.take().or_else(|| self.others.as_mut()?.pop())
    }

    /// Caches `prealloc`, or else frees it. May be called under a spinlock. If the cache is empty,
    /// this always keeps it.
    pub(crate) fn recycle(&mut self, prealloc: T) {
        match self.first {
            None => self.first = Some(prealloc),
            Some(_) => _ = self.push_other(prealloc),
        }
    }

    /// Fails with `ENOMEM`, also if the cache is full.
    fn push_other(&mut self, prealloc: T) -> Result {
        let others = match &mut self.others {
            Some(others) => others,
            None => {
                // A smaller vector could share its cache line with another process's.
                let others =
                    KVec::with_capacity(const { CACHE_LINE / size_of::<usize>() }, GFP_NOWAIT)?;
                self.others.insert(KBox::new(others, GFP_NOWAIT)?)
            }
        };
        if others.len() >= MAX_CACHED_COUNT - 1 {
            return Err(ENOMEM);
        }
        Ok(others.push(prealloc, GFP_NOWAIT)?)
    }
}
