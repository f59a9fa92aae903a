// SPDX-License-Identifier: GPL-2.0

//! Data that is stored outside the spinlock that protects it.
//!
//! Unlike `LockedBy`, this never panics: [`ExternallyLocked::lock`] takes the right lock by
//! construction, so it needs no run-time check.

use core::{
    cell::UnsafeCell,
    marker::PhantomData,
    ops::{Deref, DerefMut},
    ptr::NonNull,
};
use kernel::sync::{Arc, SpinLock, SpinLockGuard};

/// A `T` that is protected by a spinlock in an `O`.
///
/// # Invariants
///
/// `lock` is valid for as long as `owner` lives. `value` is accessed only through a guard of
/// `lock`.
#[repr(C)] // Keeps `lock` in the same cache line as the value's first fields.
pub(crate) struct ExternallyLocked<O, S, T> {
    owner: Arc<O>,
    lock: NonNull<SpinLock<S>>,
    value: UnsafeCell<T>,
}

// SAFETY: `Arc<O>` and `&SpinLock<S>` are `Send` under these bounds, and so is the owned `T`.
unsafe impl<O: Send + Sync, S: Send, T: Send> Send for ExternallyLocked<O, S, T> {}
// SAFETY: `Arc<O>` and `&SpinLock<S>` are `Sync` under these bounds. The lock gives one task at a
// time access to the `T`, which therefore only needs to be `Send`.
unsafe impl<O: Send + Sync, S: Send, T: Send> Sync for ExternallyLocked<O, S, T> {}

impl<O, S, T> ExternallyLocked<O, S, T> {
    pub(crate) fn new(owner: Arc<O>, get_lock: fn(&O) -> &SpinLock<S>, value: T) -> Self {
        Self {
            // INVARIANT: The lock is borrowed from the `O`, which the `Arc` keeps alive and
            // unmoved.
            lock: get_lock(&owner).into(),
            owner,
            value: UnsafeCell::new(value),
        }
    }

    pub(crate) fn owner(&self) -> &Arc<O> {
        &self.owner
    }

    pub(crate) fn lock(&self) -> Guard<'_, S, Member<'_, O, S, T>> {
        Guard {
            // SAFETY: By the type invariant, `lock` is valid while `owner` lives, and `self` holds
            // that.
            lock: unsafe { self.lock.as_ref() }.lock(),
            // INVARIANT: This is the member's lock.
            handle: Member(self),
        }
    }

    /// Returns the value, or `None` if `token` belongs to another lock.
    pub(crate) fn get_mut<'a>(&'a self, token: LockToken<'a, S>) -> Option<&'a mut T> {
        // Two locks can share an address only if they are zero-sized, which needs a zero-sized `S`
        // and a kernel without SMP.
        const { assert!(size_of::<S>() > 0) };
        // SAFETY: The addresses are equal, so `token` exclusively borrows the guard of this value's
        // lock for `'a`. It is consumed, so no other reference to the value can be created.
        (self.lock == token.0).then(|| unsafe { &mut *self.value.get() })
    }
}

/// Proof that a lock is held. It gives access to one of the values that the lock protects.
pub(crate) struct LockToken<'a, S>(NonNull<SpinLock<S>>, PhantomData<&'a mut ()>);

impl<S> LockToken<'_, S> {
    /// Returns a shorter-lived token. `self` is usable again when that borrow ends.
    pub(crate) fn reborrow(&mut self) -> LockToken<'_, S> {
        LockToken(self.0, PhantomData)
    }
}

/// What a lock was taken through: its owner `O`, or a [`Member`].
pub(crate) trait LockHandle<'a, O> {
    fn owner(&self) -> &'a O;
}

impl<'a, O> LockHandle<'a, O> for &'a O {
    fn owner(&self) -> &'a O {
        self
    }
}

/// The [`ExternallyLocked`] through which a lock was taken.
pub(crate) struct Member<'a, O, S, T>(&'a ExternallyLocked<O, S, T>);

impl<'a, O, S, T> LockHandle<'a, O> for Member<'a, O, S, T> {
    fn owner(&self) -> &'a O {
        &self.0.owner
    }
}

/// A spinlock guard with a [`LockHandle`]. It has two words, so that it is passed in registers.
///
/// # Invariants
///
/// If `handle` is a [`Member`], `lock` is the guard of that member's lock.
pub(crate) struct Guard<'a, S, H> {
    lock: SpinLockGuard<'a, S>,
    handle: H,
}

impl<'a, S, O> Guard<'a, S, &'a O> {
    pub(crate) fn new(lock: &'a SpinLock<S>, owner: &'a O) -> Self {
        // INVARIANT: The handle is no `Member`.
        Self {
            lock: lock.lock(),
            handle: owner,
        }
    }
}

impl<O, S: Unpin, T> Guard<'_, S, Member<'_, O, S, T>> {
    pub(crate) fn with_value(&mut self) -> (&mut S, &mut T) {
        // SAFETY: By the type invariant, the held lock protects the value. The only other access is
        // through a `LockToken`, which also borrows `self` exclusively.
        (&mut self.lock, unsafe { &mut *self.handle.0.value.get() })
    }
}

impl<S: Unpin, H> Guard<'_, S, H> {
    pub(crate) fn handle(&self) -> &H {
        &self.handle
    }

    pub(crate) fn with_token(&mut self) -> (&mut S, LockToken<'_, S>) {
        let token = LockToken(self.lock.lock_ref().into(), PhantomData);
        (&mut self.lock, token)
    }

    /// Releases the lock, calls `callback`, and takes the lock again.
    pub(crate) fn unlocked<R>(self, callback: impl FnOnce() -> R) -> (Self, R) {
        let Self {
            lock: guard,
            handle,
        } = self;
        let lock = guard.lock_ref();
        drop(guard);
        let result = callback();
        // INVARIANT: The lock and the handle are those of the previous guard.
        let lock = lock.lock();
        (Self { lock, handle }, result)
    }
}

impl<S, H> Deref for Guard<'_, S, H> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.lock
    }
}

impl<S: Unpin, H> DerefMut for Guard<'_, S, H> {
    fn deref_mut(&mut self) -> &mut S {
        &mut self.lock
    }
}
