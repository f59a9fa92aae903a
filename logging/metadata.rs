// SPDX-License-Identifier: GPL-2.0

//! The fields of a transaction that the logs show.

use super::{names::ProcessLabel, DebugId, Serial};
use crate::{
    defs::{Handle, TransactionFlags},
    sys::jiffies::Jiffies32,
};
use core::fmt;
use kernel::task::Pid;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TransactionKind {
    Sync,
    Oneway,
    Reply,
}

impl TransactionKind {
    fn noun(self) -> &'static str {
        match self {
            Self::Sync => "call",
            Self::Oneway => "oneway call",
            Self::Reply => "reply",
        }
    }

    /// The name that the transaction logs use.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sync => "call ",
            Self::Oneway => "async",
            Self::Reply => "reply",
        }
    }
}

/// A process and one of its threads. Either is 0 while it is not known.
#[derive(Clone, Copy, PartialEq, Default)]
pub(crate) struct PidTid {
    pub(crate) pid: Pid,
    pub(crate) tid: Pid,
}

impl fmt::Display for PidTid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.pid, self.tid)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct TransactionMetadata {
    pub(crate) serial: Serial,
    pub(crate) sent_at: Jiffies32,
    pub(crate) kind: TransactionKind,
    pub(crate) from: PidTid,
    pub(crate) to: PidTid,
    pub(crate) node: DebugId,
    pub(crate) handle: Handle,
    pub(crate) code: u32,
    pub(crate) flags: TransactionFlags,
    pub(crate) data_size: u32,
    pub(crate) offsets_size: u32,
}

/// Identifies a transaction in diagnostic messages.
#[derive(Clone, Copy)]
pub(crate) struct TransactionLabel {
    pub(crate) kind: TransactionKind,
    pub(crate) id: DebugId,
    pub(crate) code: u32,
    pub(crate) age_ms: u64,
}

impl fmt::Display for TransactionLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (noun, id, age_ms) = (self.kind.noun(), self.id, self.age_ms);
        match (self.kind, self.code) {
            (TransactionKind::Reply, 0) => write!(f, "{noun} {id} (age {age_ms}ms)"),
            (_, code) => write!(f, "{noun} {id} (code {code:#x}, age {age_ms}ms)"),
        }
    }
}

impl TransactionMetadata {
    /// The time since the transaction was sent, in milliseconds.
    pub(crate) fn age_ms(&self) -> u64 {
        self.sent_at.elapsed_ms()
    }

    pub(crate) fn label(&self) -> TransactionLabel {
        TransactionLabel {
            kind: self.kind,
            id: self.serial.id(),
            code: self.code,
            age_ms: self.age_ms(),
        }
    }

    pub(crate) fn find_sender(&self) -> ProcessLabel {
        ProcessLabel::find(self.from.pid, self.age_ms())
    }

    /// Returns a key that sorts the oldest first, among keys with the same `now`. Within one tick,
    /// only transactions that share a process or a CPU are certain to be in order.
    pub(crate) fn make_sort_key(&self, now: Jiffies32) -> (i32, Serial) {
        (self.sent_at.ticks_since(now), self.serial)
    }
}
