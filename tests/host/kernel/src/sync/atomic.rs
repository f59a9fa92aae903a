// SPDX-License-Identifier: GPL-2.0

//! Atomics. All are sequentially consistent, regardless of the ordering argument.

use crate::machine::{self, Point};
use std::cell::Cell;

pub struct Relaxed;
pub struct Acquire;
pub struct Release;
pub struct Full;

/// A static atomic is reset to its initial value at each boot, as at a module load.
pub struct Atomic<T> {
    initial: T,
    value: Cell<T>,
    boot: Cell<u32>,
}

pub type AtomicFlag = Atomic<bool>;

// SAFETY: Only a simulator uses atomics, and from one thread.
unsafe impl<T> Sync for Atomic<T> {}

impl<T: Copy + Default + PartialEq> Default for Atomic<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Copy + PartialEq> Atomic<T> {
    pub const fn new(initial: T) -> Self {
        Self {
            initial,
            value: Cell::new(initial),
            boot: Cell::new(0),
        }
    }

    #[inline]
    fn cell(&self) -> &Cell<T> {
        machine::preemption_point(Point::Atomic);
        if self.boot.replace(machine::boot_count()) != machine::boot_count() {
            self.value.set(self.initial);
        }
        &self.value
    }

    pub fn load<O>(&self, _: O) -> T {
        self.cell().get()
    }

    pub fn store<O>(&self, value: T, _: O) {
        self.cell().set(value);
    }

    pub fn xchg<O>(&self, value: T, _: O) -> T {
        self.cell().replace(value)
    }

    pub fn cmpxchg<O>(&self, old: T, new: T, _: O) -> Result<T, T> {
        let cell = self.cell();
        match cell.get() {
            actual if actual == old => Ok(cell.replace(new)),
            actual => Err(actual),
        }
    }
}

macro_rules! arithmetic {
    ($($type:ty),*) => {$(
        impl Atomic<$type> {
            #[inline]
            pub fn fetch_add<O>(&self, delta: $type, _: O) -> $type {
                let cell = self.cell();
                cell.replace(cell.get().wrapping_add(delta))
            }

            #[inline]
            pub fn add(&self, delta: $type, order: Relaxed) {
                self.fetch_add(delta, order);
            }
        }
    )*};
}

arithmetic!(i32, u32, i64, u64, isize, usize);
