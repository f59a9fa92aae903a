// SPDX-License-Identifier: GPL-2.0

//! Counts kernel allocations, and injects failures. The state is per host thread.

use crate::{
    machine::{self, lockdep, Fault, Point},
    task,
};
use std::{
    cell::Cell,
    ops::{BitAnd, BitOr, Not},
};

#[derive(Clone, Copy, Debug)]
pub struct Flags(u8);

const MAY_SLEEP: u8 = 1;
const IS_CHARGED: u8 = 2;

pub const GFP_NOWAIT: Flags = Flags(0);
pub const GFP_KERNEL: Flags = Flags(MAY_SLEEP);
pub const GFP_KERNEL_ACCOUNT: Flags = Flags(MAY_SLEEP | IS_CHARGED);

impl BitOr for Flags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Flags {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for Flags {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0)
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct AllocError;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Normal,
    Exhausted,
    Atomic,
}

thread_local! {
    static LIVE_COUNT: Cell<usize> = const { Cell::new(0) };
    static MODE: Cell<Mode> = const { Cell::new(Mode::Normal) };
}

/// One allocation.
pub(crate) struct Allocation(());

impl Allocation {
    pub(crate) fn new(flags: Flags) -> Result<Self, AllocError> {
        if task::is_simulated() {
            simulate_allocation(flags)?;
        }
        match MODE.get() {
            Mode::Exhausted => return Err(AllocError),
            Mode::Atomic => assert!(flags.0 & MAY_SLEEP == 0, "may sleep under a spinlock"),
            Mode::Normal => {}
        }
        Ok(Self::new_infallible())
    }

    /// Counts another resource that must be released, such as a task reference.
    #[inline]
    pub(crate) fn new_infallible() -> Self {
        LIVE_COUNT.set(LIVE_COUNT.get() + 1);
        Self(())
    }

    /// Recreates a value that was passed to `mem::forget`, without counting it again.
    pub(crate) fn from_forgotten() -> Self {
        Self(())
    }
}

fn simulate_allocation(flags: Flags) -> Result<(), AllocError> {
    machine::preemption_point(Point::Allocation);
    if flags.0 & MAY_SLEEP != 0 {
        lockdep::might_sleep("an allocation");
        if machine::should_inject(Fault::Reclaim) {
            machine::host().reclaim();
        }
    }
    match machine::should_inject(Fault::Allocation) {
        true => Err(AllocError),
        false => Ok(()),
    }
}

impl Drop for Allocation {
    #[inline]
    fn drop(&mut self) {
        LIVE_COUNT.set(LIVE_COUNT.get() - 1);
    }
}

/// Returns the number of allocations that have not been freed.
pub fn live_count() -> usize {
    LIVE_COUNT.get()
}

/// Zeroes the allocation count, and ends any failure mode.
pub fn reset() {
    LIVE_COUNT.set(0);
    MODE.set(Mode::Normal);
}

fn with_mode<T>(mode: Mode, operation: impl FnOnce() -> T) -> T {
    let previous_mode = MODE.replace(mode);
    let result = operation();
    MODE.set(previous_mode);
    result
}

/// Runs `operation`, and fails each of its allocations.
pub fn with_failing_allocations<T>(operation: impl FnOnce() -> T) -> T {
    with_mode(Mode::Exhausted, operation)
}

/// Runs `operation`, and panics if one of its allocations may sleep.
pub fn under_spinlock<T>(operation: impl FnOnce() -> T) -> T {
    with_mode(Mode::Atomic, operation)
}
