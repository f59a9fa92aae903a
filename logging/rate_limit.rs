// SPDX-License-Identifier: GPL-2.0

//! The rate limit of the kernel log lines that name a device.

use super::mount::MountId;
use crate::sys::{bug::warn_if_none, jiffies::Jiffies32};
use core::mem;
use kernel::prelude::*;

const INTERVAL_MS: u64 = 5000;
/// The maximum number of lines of one category from one mount, in an interval.
const MAX_PER_CATEGORY: usize = 10;

/// A line is suppressed if the interval already has this many lines.
struct LineLimits {
    per_owner: usize,
    total: usize,
}

/// For a mount's first line of a category. The difference from [`REPEATED_LINE`] is a reserve that
/// no flood of one line can use.
const FIRST_LINE: LineLimits = LineLimits {
    per_owner: 80,
    total: 400,
};
const REPEATED_LINE: LineLimits = LineLimits {
    per_owner: 50,
    total: 100,
};

/// Records the lines of the current interval, so that a mount needs no state of its own.
pub(super) struct RateLimiter {
    interval_start: Jiffies32,
    /// Each line's mount, sorted by a key of its serial and the line's category. It never grows
    /// beyond its initial capacity.
    lines: KVVec<(u64, MountId)>,
    suppressed_count: u64,
    /// The key of the last suppressed line. The rest of the interval suppresses it without a search.
    suppressed_key: Option<u64>,
}

impl RateLimiter {
    /// Fails with `ENOMEM`.
    pub(super) fn new() -> Result<Self> {
        Ok(Self {
            interval_start: Jiffies32::now(),
            lines: KVVec::with_capacity(FIRST_LINE.total, GFP_KERNEL)?,
            suppressed_count: 0,
            suppressed_key: None,
        })
    }

    /// Starts a new interval if the current one has ended, and returns how many lines it suppressed.
    pub(super) fn advance_interval(&mut self) -> u64 {
        if self.interval_start.elapsed_ms() < INTERVAL_MS {
            return 0;
        }
        self.interval_start = Jiffies32::now();
        // Linux 6.12's `Vec` has no `clear`.
        while self.lines.pop().is_some() {}
        self.suppressed_key = None;
        mem::take(&mut self.suppressed_count)
    }

    /// Counts a line, and returns whether it may be logged.
    pub(super) fn admit_line(&mut self, mount: MountId, category: u8) -> bool {
        let key = mount.serial << u8::BITS | u64::from(category);
        if self.suppressed_key != Some(key) && self.add_line(key, mount) {
            return true;
        }
        self.suppressed_key = Some(key);
        self.suppressed_count = self.suppressed_count.saturating_add(1);
        false
    }

    /// Records a line, unless that would exceed a limit. Returns whether it was recorded.
    #[inline(never)]
    fn add_line(&mut self, key: u64, mount: MountId) -> bool {
        let start = self.lines.partition_point(|line| line.0 < key);
        let has_lines = |count: usize| {
            let last = self.lines.get(start.wrapping_add(count).wrapping_sub(1));
            last.is_some_and(|line| line.0 == key)
        };
        let limits = if has_lines(1) {
            REPEATED_LINE
        } else {
            FIRST_LINE
        };
        let owner_lines = self
            .lines
            .iter()
            .filter(|line| line.1.shares_limits_with(mount));
        if has_lines(MAX_PER_CATEGORY)
            || self.lines.len() >= limits.total
            || owner_lines.count() >= limits.per_owner
        {
            return false;
        }
        let result = self.lines.push((key, mount), GFP_NOWAIT);
        if let Some(tail @ [_, ..]) = self.lines.get_mut(start..) {
            tail.rotate_right(1);
        }
        warn_if_none!(result.ok(), "the rate limiter is full").is_some()
    }
}
