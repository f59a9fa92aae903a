// SPDX-License-Identifier: GPL-2.0

//! Global rate limits for the kernel log.

use super::ffi;

/// Returns whether a line of `kind` may be logged now. Each of 32 kinds has its own rate limit,
/// with the kernel's default interval and burst.
pub(crate) fn may_log(kind: u32) -> bool {
    // SAFETY: The index is reduced modulo 32, the length of the array in `wrappers.c`.
    unsafe { ffi::rbinder_may_log(kind as usize % 32) }
}
