// SPDX-License-Identifier: GPL-2.0

//! Per-process resource limits. An operation that would exceed one fails with `EDQUOT`.
//!
//! Each limit counts only what the process itself can release, and is several times what Android's
//! busiest process uses. A [`quota`] bounds the total over all open files of a uid.

pub(crate) mod quota;

use crate::{logging::log, sys::bug::warn_invariant};
use kernel::prelude::*;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    Threads,
    /// Nodes without refs, which exist only because their owner has not read `BR_RELEASE` or
    /// `BR_DECREFS`.
    Nodes,
    Refs,
    /// Death and freeze notification requests.
    Notifications,
    /// Transactions that are queued for the process, or that it has not replied to.
    Calls,
    Buffers,
    /// The number of buffers of any kind at which oneway transactions fail, which leaves the
    /// remaining ones for synchronous transactions and replies.
    BuffersForOneway,
    /// `BR_TRANSACTION_COMPLETE` returns that the process has not read.
    QueueEntries,
    FilesInACall,
}

impl Limit {
    pub(crate) const fn max_count(self) -> u32 {
        match self {
            Self::Threads => 1 << 14,
            Self::FilesInACall => 1 << 15,
            Self::BuffersForOneway => 1 << 16,
            Self::Buffers | Self::Calls => 1 << 17,
            Self::Nodes | Self::Refs | Self::Notifications => 1 << 18,
            Self::QueueEntries => 1 << 20,
        }
    }

    /// Fails with `EDQUOT` if `count` has reached the limit.
    pub(crate) fn check(self, count: u32) -> Result {
        if count < self.max_count() {
            Ok(())
        } else {
            Err(self.report_exceeded())
        }
    }

    #[cold]
    #[inline(never)]
    fn report_exceeded(self) -> Error {
        log!(
            Limit,
            "reached a process's limit of {} for {self:?}",
            self.max_count()
        );
        EDQUOT
    }
}

/// A count of live objects.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counter(u32);

impl Counter {
    pub(crate) fn get(self) -> u32 {
        self.0
    }

    /// Memory runs out long before this could wrap around.
    pub(crate) fn increment(&mut self) {
        self.0 = self.0.wrapping_add(1);
    }

    /// Increments the count, or fails with `EDQUOT` if it has reached `limit`.
    pub(crate) fn increment_within(&mut self, limit: Limit) -> Result {
        limit.check(self.0).map(|()| self.increment())
    }

    pub(crate) fn decrement(&mut self) {
        match self.0.checked_sub(1) {
            Some(count) => self.0 = count,
            None => warn_invariant!("a counter is decremented below 0"),
        }
    }
}
