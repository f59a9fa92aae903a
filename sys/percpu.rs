// SPDX-License-Identifier: GPL-2.0

//! Per-CPU counters and sequence numbers, which avoid contention on a shared cache line.

use super::ffi;
use kernel::cpu::nr_cpu_ids;

/// The number of counters. A higher index is ignored by increments, and sums to zero.
pub(crate) const COUNTERS: usize = 64;

pub(crate) fn increment_counter(counter: usize) {
    if counter < COUNTERS {
        // SAFETY: `counter` is below `COUNTERS`, the length of the array in `wrappers.c`.
        unsafe { ffi::rbinder_increment_counter(counter) }
    }
}

/// Returns the sum of `counter` over all CPUs.
pub(crate) fn sum_counter(counter: usize) -> usize {
    if counter >= COUNTERS {
        return 0;
    }
    // SAFETY: `counter` is below `COUNTERS`, the length of the array in `wrappers.c`, and `cpu` is
    // below `nr_cpu_ids`.
    let read_counter = |cpu| unsafe { ffi::rbinder_read_counter(counter, cpu) };
    (0..nr_cpu_ids())
        .map(read_counter)
        .fold(0, usize::wrapping_add)
}

/// Returns a number that is greater than `lower_bound`, and unique among all calls.
pub(crate) fn next_sequence_number(lower_bound: u64) -> u64 {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_next_sequence_number(lower_bound) }
}

/// Returns the highest result of [`next_sequence_number`] so far. Visits every CPU.
pub(crate) fn find_highest_sequence_number() -> u64 {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_find_highest_sequence_number() }
}
