// SPDX-License-Identifier: GPL-2.0

//! Backport of `kernel::sync::atomic`, which has no flags or pointers in Linux 6.18, and is
//! absent in 6.12. No C code shares these values, so Rust's own atomics suffice.

use core::{cell::UnsafeCell, sync::atomic as rust};
use rust::Ordering;

pub(crate) use Ordering::{Acquire, Relaxed, Release, SeqCst as Full};

/// # Invariants
///
/// Each shared access to the value is atomic.
#[repr(transparent)]
pub(crate) struct Atomic<T>(UnsafeCell<T>);

pub(crate) type AtomicFlag = Atomic<bool>;

impl<T> Atomic<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }
}

macro_rules! atomic {
    ($type:ty as $rust:ty $(, $generic:ident)?) => {
        // SAFETY: The value is an integer or a raw pointer, with no thread affinity.
        unsafe impl<$($generic)?> Send for Atomic<$type> {}
        // SAFETY: By the type's invariant.
        unsafe impl<$($generic)?> Sync for Atomic<$type> {}

        impl<$($generic)?> Atomic<$type> {
            fn inner(&self) -> &$rust {
                // SAFETY: By the type's invariant. On 64-bit, both types have equal alignment.
                unsafe { <$rust>::from_ptr(self.0.get()) }
            }

            pub(crate) fn load(&self, order: Ordering) -> $type {
                self.inner().load(order)
            }

            pub(crate) fn store(&self, value: $type, order: Ordering) {
                self.inner().store(value, order);
            }

            pub(crate) fn xchg(&self, value: $type, order: Ordering) -> $type {
                self.inner().swap(value, order)
            }

            pub(crate) fn cmpxchg(
                &self,
                old: $type,
                new: $type,
                order: Ordering,
            ) -> Result<$type, $type> {
                self.inner().compare_exchange(old, new, order, Relaxed)
            }
        }
    };
}

macro_rules! atomic_integer {
    ($type:ty as $rust:ty) => {
        atomic!($type as $rust);

        impl Atomic<$type> {
            pub(crate) fn fetch_add(&self, increment: $type, order: Ordering) -> $type {
                self.inner().fetch_add(increment, order)
            }

            pub(crate) fn add(&self, increment: $type, order: Ordering) {
                self.fetch_add(increment, order);
            }
        }
    };
}

atomic!(bool as rust::AtomicBool);
atomic!(i32 as rust::AtomicI32);
atomic!(*mut T as rust::AtomicPtr<T>, T);
atomic_integer!(u32 as rust::AtomicU32);
atomic_integer!(u64 as rust::AtomicU64);
atomic_integer!(usize as rust::AtomicUsize);
