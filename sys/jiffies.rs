// SPDX-License-Identifier: GPL-2.0

//! The clock of the logs. It has a tick's resolution, and costs one load to read.

use kernel::bindings;

const HZ: u64 = bindings::CONFIG_HZ as u64;

/// The low 32 bits of `jiffies`. They wrap around after 49 days or more, depending on `HZ`.
#[derive(Clone, Copy, PartialEq, Default)]
pub(crate) struct Jiffies32(u32);

impl Jiffies32 {
    /// `INITIAL_JIFFIES`, which is five minutes before the first wraparound.
    pub(crate) const BOOT: Self = Self((300 * HZ as u32).wrapping_neg());

    pub(crate) fn now() -> Self {
        // SAFETY: A volatile read of an integer is `READ_ONCE`, which may race with the timer.
        Self(unsafe { (&raw const bindings::jiffies).read_volatile() } as u32)
    }

    /// Returns the ticks from `earlier` to `self`, which is negative if `earlier` is in fact later.
    pub(crate) fn ticks_since(self, earlier: Self) -> i32 {
        self.0.wrapping_sub(earlier.0) as i32
    }

    /// Returns the milliseconds elapsed since `self`.
    pub(crate) fn elapsed_ms(self) -> u64 {
        u64::from(Self::now().0.wrapping_sub(self.0)).wrapping_mul(1000) / HZ
    }
}
