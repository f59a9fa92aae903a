// SPDX-License-Identifier: GPL-2.0

//! The kernel's atomics, implemented with loom's. A test can inject a bug by relaxing one ordering.

use loom::sync::atomic::{AtomicU64, Ordering};
use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

pub(crate) use Ordering::{Acquire, Relaxed, Release};

static EXECUTION: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);

// Loom runs all of a model's threads on one of the host's.
thread_local! {
    static RELAXED_ORDERING: Cell<Ordering> = const { Cell::new(Relaxed) };

}

/// Runs `model` in every interleaving, with `Relaxed` in place of `relaxed_ordering`.
pub(crate) fn explore(relaxed_ordering: Ordering, model: fn()) {
    RELAXED_ORDERING.set(relaxed_ordering);
    loom::model(move || {
        EXECUTION.fetch_add(1, Relaxed);
        model();
    });
}

fn get_effective_ordering(order: Ordering) -> Ordering {
    if order == RELAXED_ORDERING.get() {
        Relaxed
    } else {
        order
    }
}

pub(crate) trait Word: Copy {
    fn to_word(self) -> u64;
    fn from_word(word: u64) -> Self;
}

macro_rules! words {
    ($($type:ty $(where $any:ident)?),*) => {$(
        impl<$($any)?> Word for $type {
            fn to_word(self) -> u64 {
                self as u64
            }

            fn from_word(word: u64) -> Self {
                word as Self
            }
        }
    )*};
}
words!(u32, u64, usize, *mut T where T);

/// Loom's atomics cannot be constants, so each is created at its first use in an execution. That
/// use must come before the threads start.
pub(crate) struct Atomic<T> {
    initial: T,
    instance: RefCell<Option<(u64, Rc<AtomicU64>)>>,
}

// SAFETY: One thread of the host uses it at a time, as the tests do not run in parallel.
unsafe impl<T> Sync for Atomic<T> {}

impl<T: Word> Atomic<T> {
    pub(crate) const fn new(initial: T) -> Self {
        Self {
            initial,
            instance: RefCell::new(None),
        }
    }

    fn inner(&self) -> Rc<AtomicU64> {
        let mut instance = self.instance.borrow_mut();
        instance.take_if(|(execution, _)| *execution != EXECUTION.load(Relaxed));
        let new = || {
            (
                EXECUTION.load(Relaxed),
                Rc::new(AtomicU64::new(self.initial.to_word())),
            )
        };
        instance.get_or_insert_with(new).1.clone()
    }

    pub(crate) fn load(&self, order: Ordering) -> T {
        T::from_word(self.inner().load(get_effective_ordering(order)))
    }

    pub(crate) fn store(&self, value: T, order: Ordering) {
        self.inner()
            .store(value.to_word(), get_effective_ordering(order));
    }

    pub(crate) fn cmpxchg(&self, old: T, new: T, order: Ordering) -> Result<T, T> {
        let (old, new) = (old.to_word(), new.to_word());
        let result =
            self.inner()
                .compare_exchange(old, new, get_effective_ordering(order), Relaxed);
        result.map(T::from_word).map_err(T::from_word)
    }

    pub(crate) fn fetch_add(&self, delta: T, order: Ordering) -> T {
        T::from_word(
            self.inner()
                .fetch_add(delta.to_word(), get_effective_ordering(order)),
        )
    }
}
