// SPDX-License-Identifier: GPL-2.0

//! CPU topology and run-time measurement, for choosing the CPU on which a task wakes.

use super::{ffi, task::read};
use core::num::NonZero;
use kernel::{
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
};

/// The CPU topology, as it affects handing a CPU off to a woken task.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CpuTopology {
    /// There is one possible CPU, or this kernel is not known to support `WF_CURRENT_CPU`.
    Uniprocessor,
    Symmetric,
    /// The CPUs differ in capacity or core type.
    Asymmetric,
}

impl CpuTopology {
    /// Iterates over all online CPUs.
    pub(crate) fn detect() -> Self {
        // SAFETY: The functions have no preconditions.
        match unsafe {
            (
                ffi::rbinder_can_choose_cpu(),
                ffi::rbinder_are_cpus_symmetric(),
            )
        } {
            (false, _) => Self::Uniprocessor,
            (true, true) => Self::Symmetric,
            (true, false) => Self::Asymmetric,
        }
    }
}

/// Measures how long a task runs, up to about four seconds. Each is meant for a single task.
pub(crate) struct Stopwatch {
    /// `local_clock()` at the start, with bit 0 set, or 0 while stopped.
    clock: Atomic<u32>,
    /// The task's `sum_exec_runtime` at the start.
    run_time: Atomic<u32>,
    /// The task's number of context switches at the start.
    switch_count: Atomic<u32>,
}

fn read_clock() -> u32 {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_local_clock() as u32 | 1 }
}

/// A time that can be compared on another CPU, for up to about two seconds.
#[derive(Clone, Copy)]
pub(crate) struct Timestamp(NonZero<u32>);

impl Timestamp {
    pub(crate) fn now() -> Self {
        Self(NonZero::<u32>::MIN | read_clock())
    }

    /// Returns 0 if this CPU's clock is behind the one that was read.
    pub(crate) fn elapsed_ns(self) -> u32 {
        (read_clock().wrapping_sub(self.0.get()) as i32).max(0) as u32
    }
}

/// Returns the calling task's `sum_exec_runtime`. The scheduler updates that only at a tick, at a
/// context switch, and at a wake-up on this CPU.
fn read_run_time() -> u32 {
    read!(current!(), se.sum_exec_runtime) as u32
}

/// Returns the calling task's number of voluntary context switches. It wraps around.
pub(crate) fn get_sleep_count() -> u32 {
    read!(current!(), nvcsw) as u32
}

fn get_switch_count() -> u32 {
    get_sleep_count().wrapping_add(read!(current!(), nivcsw) as u32)
}

impl Stopwatch {
    pub(crate) fn new() -> Self {
        Self {
            clock: Atomic::new(0),
            run_time: Atomic::new(0),
            switch_count: Atomic::new(0),
        }
    }

    pub(crate) fn start(&self) {
        self.switch_count.store(get_switch_count(), Relaxed);
        self.run_time.store(read_run_time(), Relaxed);
        self.clock.store(read_clock(), Relaxed);
    }

    pub(crate) fn is_running(&self) -> bool {
        self.clock.load(Relaxed) != 0
    }

    /// Whether the calling task has been switched out since [`Stopwatch::start`].
    pub(crate) fn has_seen_switch(&self) -> bool {
        get_switch_count() != self.switch_count.load(Relaxed)
    }

    /// Returns the nanoseconds for which the calling task has run since the start. The result is
    /// exact if the task was never switched out. Otherwise it comes from `sum_exec_runtime`, and
    /// can be off by one tick.
    pub(crate) fn stop(&self) -> u32 {
        let elapsed = read_clock().wrapping_sub(self.clock.load(Relaxed));
        self.clock.store(0, Relaxed);
        if self.has_seen_switch() {
            elapsed.min(read_run_time().wrapping_sub(self.run_time.load(Relaxed)))
        } else {
            elapsed
        }
    }
}
