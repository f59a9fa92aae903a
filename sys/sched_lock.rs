// SPDX-License-Identifier: GPL-2.0

//! A lock for changing a task's scheduling attributes, which avoids priority inversion.
//!
//! It is an rt_mutex that is held with preemption disabled, like a spinlock. Only a policy change
//! can sleep, and during that the holder inherits the priority of any real-time waiter. With
//! `PREEMPT_RT`, the holder is always preemptible, and always inherits.

use super::{attributes::SchedAttributes, ffi, layout::RT_MUTEX_SIZE};
use core::{
    cell::UnsafeCell,
    ops::{Deref, DerefMut},
};
use kernel::{
    prelude::*,
    task::Task,
    types::{NotThreadSafe, Opaque},
};

/// Whether the holder can be preempted even if it changes only a nice value.
pub(crate) const IS_ALWAYS_PREEMPTIBLE: bool = cfg!(CONFIG_PREEMPT_RT);

/// Not every kernel has bindings for `struct rt_mutex`.
type RtMutex = [usize; RT_MUTEX_SIZE.div_ceil(size_of::<usize>())];

/// # Invariants
///
/// `mutex` is initialised. `value` is accessed only while `mutex` is held.
#[pin_data]
pub(crate) struct SchedLock<T> {
    #[pin]
    mutex: Opaque<RtMutex>,
    value: UnsafeCell<T>,
}

// SAFETY: An unlocked mutex is not tied to a task, and a guard borrows the lock, so it cannot be
// sent while held. The value is `Send`.
unsafe impl<T: Send> Send for SchedLock<T> {}
// SAFETY: The mutex gives one task at a time access to the value, which is `Send`.
unsafe impl<T: Send> Sync for SchedLock<T> {}

impl<T> SchedLock<T> {
    pub(crate) fn new(value: T) -> impl PinInit<Self> {
        // INVARIANT: `rbinder_init_sched_lock` initialises `mutex`.
        pin_init!(Self {
            // SAFETY: `slot` is pinned, valid for writes, and sized and aligned for an rt_mutex.
            mutex <- Opaque::ffi_init(|slot: *mut RtMutex| unsafe {
                ffi::rbinder_init_sched_lock(slot.cast())
            }),
            value: UnsafeCell::new(value),
        })
    }

    /// May sleep.
    pub(crate) fn lock(&self) -> SchedGuard<'_, T> {
        // SAFETY: By the type invariant, the mutex is initialised, and it is pinned.
        unsafe { ffi::rbinder_sched_lock(self.mutex.get().cast()) };
        // INVARIANT: The calling task has just taken the lock.
        SchedGuard(self, NotThreadSafe)
    }

    /// Does not sleep, so it may be called under a spinlock.
    pub(crate) fn try_lock(&self) -> Option<SchedGuard<'_, T>> {
        // SAFETY: By the type invariant, the mutex is initialised, and it is pinned.
        let is_locked = unsafe { ffi::rbinder_sched_trylock(self.mutex.get().cast()) };
        // INVARIANT: A guard is created only if the calling task has taken the lock.
        is_locked.then(|| SchedGuard(self, NotThreadSafe))
    }
}

/// # Invariants
///
/// The calling task holds the lock.
pub(crate) struct SchedGuard<'a, T>(&'a SchedLock<T>, NotThreadSafe);

impl<T> SchedGuard<'_, T> {
    /// Sets the attributes of `task` without a permission check, and ignores invalid ones. May
    /// sleep, so the caller must hold no spinlock and no other [`SchedGuard`].
    pub(crate) fn set_attributes(&mut self, task: &Task, attributes: &SchedAttributes) {
        // SAFETY: Both pointers come from references. By the type invariant, the calling task holds
        // a sched lock, whose disabling of preemption the function temporarily undoes.
        unsafe { ffi::rbinder_set_attributes(task.as_ptr(), attributes) };
    }
}

impl<T> Deref for SchedGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: By the type invariant the lock is held, and a `&mut T` would borrow this guard.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for SchedGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: By the type invariant the lock is held, and its only guard is borrowed
        // exclusively.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for SchedGuard<'_, T> {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, the calling task holds the lock, as the guard is not
        // `Send`.
        unsafe { ffi::rbinder_sched_unlock(self.0.mutex.get().cast()) };
    }
}
