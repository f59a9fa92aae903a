// SPDX-License-Identifier: GPL-2.0

//! Backport of `kernel::sync::SetOnce`, which is `Sync` only after Linux 6.19.

use core::cell::UnsafeCell;
use kernel::sync::atomic::{Acquire, Atomic, Relaxed, Release};

const EMPTY: u32 = 0;
const INITIALIZING: u32 = 1;
const INITIALIZED: u32 = 2;

/// # Invariants
///
/// `state` only increases. The task that sets it to `INITIALIZING` has exclusive access to `value`,
/// which is read-only once it is `INITIALIZED`.
pub(crate) struct SetOnce<T> {
    state: Atomic<u32>,
    value: UnsafeCell<Option<T>>,
}

// SAFETY: Any task may store the value, and any may then borrow it.
unsafe impl<T: Send + Sync> Sync for SetOnce<T> {}

impl<T> SetOnce<T> {
    pub(crate) const fn new() -> Self {
        Self {
            state: Atomic::new(EMPTY),
            value: UnsafeCell::new(None),
        }
    }

    pub(crate) fn as_ref(&self) -> Option<&T> {
        // SAFETY: By the type's invariant.
        (self.state.load(Acquire) == INITIALIZED).then(|| unsafe { &*self.value.get() }.as_ref())?
    }

    /// Returns whether `value` was stored, which only the first call does.
    pub(crate) fn populate(&self, value: T) -> bool {
        let is_first = self.state.cmpxchg(EMPTY, INITIALIZING, Relaxed).is_ok();
        if is_first {
            // SAFETY: By the type's invariant.
            unsafe { *self.value.get() = Some(value) };
            self.state.store(INITIALIZED, Release);
        }
        is_first
    }
}
