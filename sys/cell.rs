// SPDX-License-Identifier: GPL-2.0

//! Preallocated, reusable storage for one value at a time, of any type that fits.
//!
//! A cell has the link fields of a [queue](super::queue), and `N` 64-bit words for the value.

use core::{
    marker::PhantomData,
    mem::{ManuallyDrop, MaybeUninit},
    ops::{Deref, DerefMut},
    ptr::NonNull,
};
use kernel::{alloc::Flags, bindings, prelude::*, sync::atomic::Atomic};

pub(crate) const CACHE_LINE: usize = 64;

pub(super) struct ListCell<const N: usize = 2> {
    /// The next cell. Valid only in a [`CellFreeList`], and in a queue except for its last cell.
    pub(super) next: Option<CellPtr<N>>,
    /// The address of the previous cell in a queue (stale in the first cell), and a flag in bit 0.
    pub(super) prev: Atomic<usize>,
    value: MaybeUninit<[u64; N]>,
}

impl<const N: usize> ListCell<N> {
    pub(super) const fn new(prev: usize) -> Self {
        Self {
            next: None,
            prev: Atomic::new(prev),
            value: MaybeUninit::uninit(),
        }
    }
}

/// A cell, padded to a multiple of [`CACHE_LINE`].
#[repr(C, align(64))]
struct CacheAlignedCell<const N: usize>(ListCell<N>);

/// # Invariants
///
/// It points to a live [`ListCell`]. Only the cell's owner, or the queue that contains the cell,
/// calls its methods.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct CellPtr<const N: usize = 2>(pub(super) NonNull<ListCell<N>>);

impl<const N: usize> CellPtr<N> {
    pub(super) fn value<T>(self) -> *mut T {
        const { assert!(size_of::<T>() <= size_of::<[u64; N]>()) };
        const { assert!(align_of::<T>() <= align_of::<u64>()) };
        // SAFETY: By the type invariant the cell is live, so the field projection is in bounds.
        unsafe { &raw mut (*self.0.as_ptr()).value }.cast()
    }
}

// SAFETY: A cell's memory is not tied to a task. The types that store a value in a cell are `Send`
// only if the value is.
unsafe impl<const N: usize> Send for CellPtr<N> {}

/// A cell that holds no value.
///
/// # Invariants
///
/// It owns the cell, which is in no queue and was allocated by `kmalloc`, through a `KBox`.
pub(crate) struct EmptyCell<const N: usize = 2>(pub(super) CellPtr<N>);

impl<const N: usize> EmptyCell<N> {
    /// Allocates a cell on cache lines of its own, to avoid false sharing. Fails with `ENOMEM`.
    pub(crate) fn new(flags: Flags) -> Result<Self> {
        let cell = KBox::new(CacheAlignedCell(ListCell::<N>::new(0)), flags)?;
        // INVARIANT: The cell is at offset 0 of a new, leaked `KBox`.
        Ok(Self(CellPtr(NonNull::from(KBox::leak(cell)).cast())))
    }

    /// Allocates a cell that may share a cache line with other allocations. Fails with `ENOMEM`.
    pub(crate) fn new_packed(flags: Flags) -> Result<Self> {
        let cell = KBox::new(ListCell::new(0), flags)?;
        // INVARIANT: The cell is a new, leaked `KBox`.
        Ok(Self(CellPtr(KBox::leak(cell).into())))
    }

    pub(crate) fn fill<T>(self, value: T) -> FilledCell<T, N> {
        let cell = ManuallyDrop::new(self).0;
        // SAFETY: `self` owned the cell, and `CellPtr::value` asserts that a `T` fits and is
        // aligned.
        unsafe { cell.value::<T>().write(value) };
        // INVARIANT: Ownership moves from `self`, and the cell now holds a `T`.
        FilledCell(cell, PhantomData)
    }
}

impl<const N: usize> Drop for EmptyCell<N> {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, `self` owns the cell, which came from `kmalloc`. `kfree`
        // takes no size, so it frees both padded and packed cells.
        unsafe { bindings::kfree(self.0 .0.as_ptr().cast()) };
    }
}

/// A bounded, intrusive stack of empty cells.
///
/// # Invariants
///
/// It owns each cell in the chain that starts at `top`, as an [`EmptyCell`] would.
pub(crate) struct CellFreeList<const N: usize = 2> {
    top: Option<CellPtr<N>>,
    /// The number of further cells that it accepts.
    free_slots: usize,
}

impl<const N: usize> CellFreeList<N> {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self {
            top: None,
            free_slots: capacity,
        }
    }

    pub(crate) fn take(&mut self) -> Option<EmptyCell<N>> {
        let top = self.top?;
        // SAFETY: By the type invariant, the list owns `top`, so nothing else accesses it.
        self.top = unsafe { top.0.as_ref() }.next;
        self.free_slots = self.free_slots.wrapping_add(1);
        // INVARIANT: The list owned the cell, and has unlinked it.
        Some(EmptyCell(top))
    }

    /// Pushes `cell`, or frees it if the list is full.
    pub(crate) fn recycle(&mut self, cell: EmptyCell<N>) {
        let Some(free_slots) = self.free_slots.checked_sub(1) else {
            return drop(cell);
        };
        let top = ManuallyDrop::new(cell).0;
        // SAFETY: `cell` owned `top` and was consumed, so this write is exclusive.
        unsafe { (*top.0.as_ptr()).next = self.top.replace(top) };
        self.free_slots = free_slots;
    }
}

impl<const N: usize> Drop for CellFreeList<N> {
    fn drop(&mut self) {
        while self.take().is_some() {}
    }
}

/// A cell that holds a value.
///
/// # Invariants
///
/// Those of [`EmptyCell`], and the cell holds an initialised `T`.
pub(crate) struct FilledCell<T, const N: usize = 2>(
    pub(super) CellPtr<N>,
    pub(super) PhantomData<T>,
);

impl<T, const N: usize> FilledCell<T, N> {
    pub(crate) fn into_parts(self) -> (T, EmptyCell<N>) {
        let cell = ManuallyDrop::new(self).0;
        // SAFETY: By the type invariant, the cell holds a `T`. It is moved out only once, because
        // `self` is consumed and an `EmptyCell` never reads the value.
        (unsafe { cell.value::<T>().read() }, EmptyCell(cell))
    }
}

impl<T, const N: usize> Deref for FilledCell<T, N> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: By the type invariant, the cell holds a `T` that `self` owns.
        unsafe { &*self.0.value() }
    }
}

impl<T, const N: usize> DerefMut for FilledCell<T, N> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The cell holds a `T` that `self` owns, and `self` is borrowed exclusively.
        unsafe { &mut *self.0.value() }
    }
}

impl<T, const N: usize> Drop for FilledCell<T, N> {
    fn drop(&mut self) {
        let _empty_cell = EmptyCell(self.0);
        // SAFETY: By the type invariant, the cell holds a `T`. Nothing reads it after this, because
        // `_empty_cell` only frees the memory.
        unsafe { self.0.value::<T>().drop_in_place() };
    }
}
