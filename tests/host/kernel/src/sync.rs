// SPDX-License-Identifier: GPL-2.0

//! Locks, atomics and counted references. Each use is a preemption point.

mod arc;
pub mod aref;
pub mod atomic;
pub mod lock;

pub use crate::{new_mutex, new_spinlock};
pub use arc::{Arc, UniqueArc};
pub use lock::{Guard as MutexGuard, Guard as SpinLockGuard, Lock as Mutex, Lock as SpinLock};

use crate::machine::{self, Point};
use std::cell::OnceCell;

pub struct SetOnce<T>(OnceCell<T>);

impl<T> Default for SetOnce<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> SetOnce<T> {
    pub const fn new() -> Self {
        Self(OnceCell::new())
    }

    #[allow(clippy::should_implement_trait)]
    pub fn as_ref(&self) -> Option<&T> {
        machine::preemption_point(Point::Atomic);
        self.0.get()
    }

    pub fn populate(&self, value: T) -> bool {
        machine::preemption_point(Point::Atomic);
        self.0.set(value).is_ok()
    }
}
