// SPDX-License-Identifier: GPL-2.0

//! The mocks' runtime: preemption points, fault injection, random numbers and the trace.
//!
//! Until the simulator calls [`boot`], there are no tasks, preemptions or faults.

pub mod lockdep;

use crate::task::Task;
use fastrand::Rng;
use std::{
    cell::{Cell, RefCell},
    fmt::Arguments,
};

/// The operation at which a task can be preempted.
#[derive(Clone, Copy, Debug)]
pub enum Point {
    Lock,
    Unlock,
    Atomic,
    Copy,
    Allocation,
    /// Any other call into the kernel, such as a wake-up or a read of a task's state.
    Call,
    UserSpace,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Allocation,
    Copy,
    /// A security hook denies the operation.
    Denial,
    /// An allocation runs the shrinker.
    Reclaim,
    SpuriousWake,
    /// A signal arrives just as a sleep ends.
    Signal,
}

/// The simulator's callbacks.
pub trait Host {
    /// Called at the step that was passed to [`preempt_at`].
    fn preempt(&self, preemption_point: Point);
    /// Runs other tasks until one unblocks the current one.
    fn block(&self);
    fn unblock(&self, task: &Task);
    fn reclaim(&self);
    fn trace(&self, line: Arguments<'_>);
}

thread_local! {
    static HOST: Cell<Option<&'static dyn Host>> = const { Cell::new(None) };
    static RNG: RefCell<Rng> = const { RefCell::new(Rng::with_seed(0)) };
    static BOOT_COUNT: Cell<u32> = const { Cell::new(0) };
    static ENABLED_POINTS: Cell<u8> = const { Cell::new(0) };
    static STEP: Cell<u64> = const { Cell::new(0) };
    static NEXT_PREEMPTION: Cell<u64> = const { Cell::new(u64::MAX) };
    static FAULT_PERIODS: [Cell<usize>; 6] = const { [const { Cell::new(0) }; 6] };
    static IS_TRACED: Cell<bool> = const { Cell::new(false) };
}

/// Resets all state, so that an earlier schedule cannot affect this one.
pub fn boot(host: &'static dyn Host, seed: u64, is_traced: bool) {
    HOST.set(Some(host));
    RNG.set(Rng::with_seed(seed));
    BOOT_COUNT.set(BOOT_COUNT.get() + 1);
    STEP.set(0);
    NEXT_PREEMPTION.set(u64::MAX);
    IS_TRACED.set(is_traced);
    stop_faults();
    lockdep::reset();
}

#[inline]
pub(crate) fn boot_count() -> u32 {
    BOOT_COUNT.get()
}

pub(crate) fn host() -> &'static dyn Host {
    HOST.get().expect("only a simulator has other tasks")
}

/// Enables each [`Point`] whose bit is set in `kinds`. Only those count as steps.
pub fn enable_points(kinds: u8) {
    ENABLED_POINTS.set(kinds);
}

#[inline]
pub fn preemption_point(preemption_point: Point) {
    if ENABLED_POINTS.get() >> preemption_point as u8 & 1 != 0 {
        STEP.set(STEP.get() + 1);
        if STEP.get() >= NEXT_PREEMPTION.get() {
            host().preempt(preemption_point);
        }
    }
}

#[inline]
pub fn step() -> u64 {
    STEP.get()
}

pub fn preempt_at(step: u64) {
    NEXT_PREEMPTION.set(step);
}

/// Returns a random number in `0..end`, or 0 if `end` is 0.
#[inline]
pub fn random_below(end: usize) -> usize {
    RNG.with_borrow_mut(|rng| rng.usize(..end.max(1)))
}

/// Returns true with probability `1 / period`, or never if `period` is 0.
#[inline]
pub fn one_in(period: usize) -> bool {
    period != 0 && random_below(period) == 0
}

pub fn random_choice<T: Copy>(choices: &[T]) -> T {
    choices[random_below(choices.len())]
}

/// Injects `fault` with probability `1 / period` from now on.
pub fn inject(fault: Fault, period: usize) {
    FAULT_PERIODS.with(|periods| periods[fault as usize].set(period));
}

pub fn stop_faults() {
    FAULT_PERIODS.with(|periods| periods.iter().for_each(|period| period.set(0)));
}

#[inline]
pub fn should_inject(fault: Fault) -> bool {
    let is_injected = one_in(FAULT_PERIODS.with(|periods| periods[fault as usize].get()));
    if is_injected {
        crate::trace!("fault: {fault:?}");
    }
    is_injected
}

#[inline]
pub fn is_traced() -> bool {
    IS_TRACED.get()
}

#[cold]
pub fn write_trace(line: Arguments<'_>) {
    host().trace(line);
}

/// Adds a line to the trace of a replay. The arguments must have no side effect: a search skips
/// them.
#[macro_export]
macro_rules! trace {
    ($($text:tt)+) => {
        if $crate::machine::is_traced() {
            $crate::machine::write_trace(format_args!($($text)+));
        }
    };
}
