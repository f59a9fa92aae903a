// SPDX-License-Identifier: GPL-2.0

//! What a freeze needs to know of a process's transactions.

use crate::{
    defs::returns::ReturnCode,
    error::TransactionError,
    limits::{Counter, Limit},
    logging::metadata::TransactionKind,
    sys::jiffies::Jiffies32,
};
use kernel::prelude::*;

/// A process's outstanding transactions, and those that reached it while it was frozen.
#[derive(Default)]
pub(crate) struct FreezeState {
    /// Transactions that are queued here, or whose replies are not sent yet: `outstanding_txns`.
    incoming: Counter,
    /// Transactions whose replies its threads are waiting for.
    outgoing: Counter,
    /// True from the start of a freeze, which may yet fail. Notifications report only its result,
    /// which is [`is_known_frozen`](super::Process::is_known_frozen).
    is_frozen: bool,
    /// Whether a synchronous or a oneway transaction has arrived while the process was frozen. Each
    /// request to freeze or thaw clears them.
    sync_recv: bool,
    async_recv: bool,
    stats: FreezeStats,
}

/// What has happened since the process went from thawed to frozen.
#[derive(Clone, Copy, Default)]
pub(crate) struct FreezeStats {
    pub(crate) since: Jiffies32,
    /// Synchronous transactions that were rejected, and oneway transactions that were queued.
    pub(crate) rejected_count: u32,
    pub(crate) queued_count: u32,
}

impl FreezeState {
    pub(crate) fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    /// `None` unless the process is frozen.
    pub(crate) fn stats(&self) -> Option<FreezeStats> {
        self.is_frozen.then_some(self.stats)
    }

    pub(crate) fn incoming_count(&self) -> u32 {
        self.incoming.get()
    }

    pub(crate) fn outgoing_count(&self) -> u32 {
        self.outgoing.get()
    }

    pub(crate) fn has_incoming(&self) -> bool {
        self.incoming.get() > 0
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.has_incoming() || self.outgoing.get() > 0
    }

    /// `sync_recv` and `async_recv`, as `BINDER_GET_FROZEN_INFO` has them.
    pub(crate) fn frozen_info(&self) -> (u32, u32) {
        (
            u32::from(self.sync_recv) | u32::from(self.is_busy()) << 1,
            self.async_recv.into(),
        )
    }

    pub(crate) fn check_incoming_limit(&self) -> Result {
        Limit::Calls.check(self.incoming.get())
    }

    /// Fails with `BR_FROZEN_REPLY` for a synchronous transaction to a frozen process.
    pub(crate) fn check_frozen(&mut self, kind: TransactionKind) -> Result<(), TransactionError> {
        match (self.is_frozen, kind) {
            (false, _) | (true, TransactionKind::Reply) => Ok(()),
            (true, TransactionKind::Oneway) => {
                self.async_recv = true;
                self.stats.queued_count = self.stats.queued_count.saturating_add(1);
                Ok(())
            }
            (true, TransactionKind::Sync) => {
                self.sync_recv = true;
                self.stats.rejected_count = self.stats.rejected_count.saturating_add(1);
                Err(TransactionError::new(
                    ReturnCode::FrozenReply,
                    None,
                    "the receiver is frozen",
                ))
            }
        }
    }

    pub(crate) fn begin_incoming(&mut self) {
        self.incoming.increment();
    }

    /// Returns whether a freeze may have been waiting for this.
    pub(crate) fn end_incoming(&mut self) -> bool {
        self.incoming.decrement();
        self.is_frozen && !self.has_incoming()
    }

    pub(crate) fn begin_outgoing(&mut self) {
        self.outgoing.increment();
    }

    pub(crate) fn end_outgoing(&mut self) {
        self.outgoing.decrement();
    }

    pub(crate) fn set_frozen(&mut self, is_frozen: bool) {
        if !self.is_frozen {
            self.stats = FreezeStats {
                since: Jiffies32::now(),
                rejected_count: 0,
                queued_count: 0,
            };
        }
        self.is_frozen = is_frozen;
        self.sync_recv = false;
        self.async_recv = false;
    }

    /// Thaws the process after a freeze that has failed, and keeps `sync_recv` and `async_recv`.
    pub(crate) fn cancel_freeze(&mut self) {
        self.is_frozen = false;
    }
}
