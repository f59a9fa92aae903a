// SPDX-License-Identifier: GPL-2.0

//! CPU hand-off: from the caller to the receiver of a transaction, and back with the reply.
//!
//! By default the scheduler wakes a receiver on an idle CPU, which needs an interrupt and takes
//! longer than the rest of the call. A sender that is about to sleep can wake it on the sender's
//! CPU instead. But then each can delay the other, so a thread backs off after either kind of
//! delay:
//!
//! - It ran for a long time after it sent a transaction or a reply. That interval is a *round*.
//! - It dequeued a transaction late while available, as when its last caller kept the CPU.
//!
//! A thread that is certain to sleep in the ioctl of its reply, as with `TF_DEFER_COMPLETE`, cannot
//! delay its caller. That reply hands off regardless of the backoff, and its round is not timed.
//!
//! `sys/sleep.c` excludes the cases in which the scheduler would not end such a delay soon.

use crate::{
    logging::metadata::{TransactionKind, TransactionMetadata},
    sys::{
        params,
        placement::{self, CpuTopology, Stopwatch, Timestamp},
        wait::WakeMode,
    },
};
use kernel::{
    sync::atomic::{Atomic, Relaxed},
    task::Pid,
};

/// The backoff for one delay is one round for each `handoff_us`, up to this many.
const MAX_PROPORTIONAL_ROUNDS: u32 = 64;
/// A delay of this many times `handoff_us` is a stall. An interrupt is shorter.
const STALL_FACTOR: u32 = 10;
/// A stall that follows another within this many rounds is expected to recur.
const MAX_STALL_PERIOD: u32 = 2048;
/// The backoff for such a stall is twice its period, up to this many rounds.
const MAX_BACKOFF_ROUNDS: u32 = 1024;

/// Whether the parameter `handoff` allows hand-offs on a machine with `topology`.
pub(crate) fn is_enabled(topology: CpuTopology) -> bool {
    match topology {
        CpuTopology::Uniprocessor => false,
        CpuTopology::Symmetric => params::handoff() >= 1,
        // By default, the scheduler decides which task needs a high-capacity CPU.
        CpuTopology::Asymmetric => params::handoff() >= 2,
    }
}

/// A thread's timing and backoff. Only that thread writes it.
pub(crate) struct HandoffState {
    round: Stopwatch,
    /// The number of remaining rounds in which hand-offs are disabled for the thread.
    backoff_rounds: Atomic<u32>,
    rounds_since_stall: Atomic<u32>,
    /// After the thread has read a reply, the sender's pid. After it has sent a reply with no work
    /// pending, the negated tid of the receiver. Otherwise 0.
    last_peer: Atomic<Pid>,
    /// How many times the thread had slept when it read that reply.
    sleep_count: Atomic<u32>,
}

impl HandoffState {
    pub(crate) fn new() -> Self {
        Self {
            round: Stopwatch::new(),
            backoff_rounds: Atomic::new(0),
            rounds_since_stall: Atomic::new(0),
            last_peer: Atomic::new(0),
            sleep_count: Atomic::new(0),
        }
    }

    fn is_allowed(&self) -> bool {
        self.backoff_rounds.load(Relaxed) == 0
    }

    /// Selects how the thread wakes the receiver of its transaction.
    pub(crate) fn select_wake_mode(&self, kind: TransactionKind, will_sleep: bool) -> WakeMode {
        let handoff = match kind {
            TransactionKind::Oneway => return WakeMode::Async,
            TransactionKind::Sync => WakeMode::HandoffCall,
            TransactionKind::Reply => WakeMode::HandoffReply,
        };
        self.end_round();
        if will_sleep || self.is_allowed() {
            handoff
        } else {
            WakeMode::Sync
        }
    }

    /// Returns the mode in which to wake this thread, when its caller has selected `mode`.
    pub(crate) fn restrict_wake_mode(&self, mode: WakeMode) -> WakeMode {
        match mode {
            WakeMode::HandoffCall if !self.is_allowed() => WakeMode::Sync,
            _ => mode,
        }
    }

    /// Records that the thread has sent a transaction with hand-offs enabled.
    pub(crate) fn record_sent(
        &self,
        TransactionMetadata { kind, to, .. }: &TransactionMetadata,
        will_sleep: bool,
    ) {
        match kind {
            TransactionKind::Sync => self.round.start(),
            TransactionKind::Reply => {
                if will_sleep {
                    self.count_round();
                } else {
                    self.round.start();
                }
                self.last_peer.store(to.tid.wrapping_neg(), Relaxed);
            }
            // The scheduler can leave a server that has handed the CPU back on that CPU's runqueue,
            // even asleep, until this thread sleeps too. A oneway transaction then wakes it there,
            // behind this thread. Backing off stops moving the server to this CPU.
            TransactionKind::Oneway => {
                let last = (self.last_peer.load(Relaxed), self.sleep_count.load(Relaxed));
                if last == (to.pid, placement::get_sleep_count()) {
                    self.back_off(MAX_PROPORTIONAL_ROUNDS);
                }
            }
        }
    }

    /// Records that the thread is dequeuing a transaction.
    pub(crate) fn record_received(
        &self,
        metadata: &TransactionMetadata,
        sent_at: Option<Timestamp>,
    ) {
        if metadata.kind == TransactionKind::Reply {
            self.end_round();
            self.last_peer.store(metadata.from.pid, Relaxed);
            self.sleep_count
                .store(placement::get_sleep_count(), Relaxed);
        } else if self.last_peer.load(Relaxed) < 0 {
            self.record_call_after_reply(metadata, sent_at);
        }
    }

    #[inline(never)]
    fn record_call_after_reply(&self, metadata: &TransactionMetadata, sent_at: Option<Timestamp>) {
        let last_caller = self.last_peer.load(Relaxed).wrapping_neg();
        self.last_peer.store(0, Relaxed);
        // The last caller releases the CPU when it sends its next synchronous transaction.
        let is_from_last_caller =
            metadata.kind == TransactionKind::Sync && metadata.from.tid == last_caller;
        if let Some(sent_at) = sent_at.filter(|_| self.is_allowed() && !is_from_last_caller) {
            self.record_delay(sent_at.elapsed_ns());
        }
        // Without a context switch, the last caller may still be waiting for this CPU.
        if self.round.is_running() && self.round.has_seen_switch() {
            self.finish_round();
        }
    }

    /// Ends the current round, if any, before the thread sleeps or begins another.
    pub(crate) fn end_round(&self) {
        if self.round.is_running() {
            self.finish_round();
        }
    }

    #[inline(never)]
    fn finish_round(&self) {
        self.count_round();
        self.record_delay(self.round.stop());
    }

    fn count_round(&self) {
        let Self {
            backoff_rounds,
            rounds_since_stall,
            ..
        } = self;
        backoff_rounds.store(backoff_rounds.load(Relaxed).saturating_sub(1), Relaxed);
        rounds_since_stall.store(rounds_since_stall.load(Relaxed).saturating_add(1), Relaxed);
    }

    /// Backs off in proportion to the delay, so that short ones average less than `handoff_us` for
    /// each call. After a stall, the backoff outlasts the next one if they are periodic.
    fn record_delay(&self, nanoseconds: u32) {
        let limit = params::handoff_us().saturating_mul(1000);
        let factor = nanoseconds.checked_div(limit).unwrap_or(u32::MAX);
        self.back_off(factor.min(MAX_PROPORTIONAL_ROUNDS));
        if factor >= STALL_FACTOR {
            let period = self.rounds_since_stall.load(Relaxed);
            self.rounds_since_stall.store(0, Relaxed);
            if period <= MAX_STALL_PERIOD {
                self.back_off(period.saturating_mul(2).min(MAX_BACKOFF_ROUNDS));
            }
        }
    }

    fn back_off(&self, rounds: u32) {
        self.backoff_rounds
            .store(self.backoff_rounds.load(Relaxed).max(rounds), Relaxed);
    }
}
