// SPDX-License-Identifier: GPL-2.0

//! What the core emits: debug ids, log lines, counters, transaction logs and netlink reports.
//!
//! The core calls these functions to record events, and never reads the records.

pub(crate) mod counters;
pub(crate) mod failure_log;
pub(crate) mod log;
pub(crate) mod metadata;
pub(crate) mod mount;
pub(crate) mod names;
pub(crate) mod pid_view;
mod rate_limit;
pub(crate) mod report;
pub(crate) mod transaction_log;

use crate::{
    defs::{
        command::Command,
        returns::{Return, ReturnTransactionData},
        wire::Wire,
        PtrCookie,
    },
    sys::{params, percpu, trace},
};
use counters::ProtocolStats;
use kernel::sync::atomic::{Atomic, Relaxed};
use log::LogCategory;
use names::{get_return_name, CommandDisplay};

pub(crate) use log::{log, log_user_error};

/// A number that is unique among objects of its kind since the module was loaded.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub(crate) struct Serial(u64);
crate::defs::wire::tree_key!(Serial);

impl From<Serial> for u64 {
    fn from(serial: Serial) -> Self {
        serial.0
    }
}

/// The low 31 bits of a [`Serial`], which logs and trace events show. It wraps around.
pub(crate) type DebugId = i32;

impl Serial {
    pub(crate) const MAX: Self = Self(u64::MAX);

    /// Allocates the serial of an open file or a device. Later ones are higher.
    pub(crate) fn next() -> Self {
        static NEXT: Atomic<u64> = Atomic::new(1);
        Self(NEXT.fetch_add(1, Relaxed))
    }

    pub(crate) fn id(self) -> DebugId {
        self.0 as DebugId & DebugId::MAX
    }
}

/// Allocates serials for the transactions to a process, its nodes and their refs, under its lock.
///
/// A global counter would be a cache line that every transaction writes. Instead, each serial is
/// above all that the process has allocated or sent, and all that were allocated on this CPU.
pub(crate) struct LamportClock(u64);

impl Default for LamportClock {
    /// Starts above every serial so far, so that a new process's transactions sort last.
    fn default() -> Self {
        Self(percpu::find_highest_sequence_number())
    }
}

impl LamportClock {
    pub(crate) fn next(&mut self) -> Serial {
        self.0 = percpu::next_sequence_number(self.0);
        Serial(self.0)
    }

    /// Returns a serial that is also above `lower_bound`.
    pub(crate) fn next_after(&mut self, lower_bound: Serial) -> Serial {
        self.advance_to(lower_bound);
        self.next()
    }

    /// The highest serial so far, which belongs to another object.
    pub(crate) fn last(&self) -> Serial {
        Serial(self.0)
    }

    pub(crate) fn advance_to(&mut self, serial: Serial) {
        self.0 = self.0.max(serial.0);
    }
}

/// Traces, counts and logs a command that a thread has written.
pub(crate) fn record_command(stats: &ProtocolStats, code: u32, payload: &[u8]) {
    trace::command(code);
    stats.count_command(code);
    if params::debug_mask() > LogCategory::DEFAULT_DEBUG_MASK {
        log_command(code, payload);
    }
}

#[cold]
fn log_command(code: u32, payload: &[u8]) {
    let category =
        Command::new(code, payload).map_or(LogCategory::Transaction, LogCategory::from_command);
    log::log_line(
        category,
        None,
        format_args!("{}", CommandDisplay(code, payload)),
    );
}

/// Traces, counts and logs a return that a thread is reading. `encoded` returns its bytes.
#[inline(always)]
pub(crate) fn record_return<'a>(
    stats: &ProtocolStats,
    return_value: &Return,
    encoded: impl FnOnce() -> &'a [u8],
) {
    let code = return_value.code();
    trace::r#return(code);
    stats.count_return(code);
    if params::debug_mask() > LogCategory::DEFAULT_DEBUG_MASK {
        log_return(LogCategory::from_return(return_value), code, encoded());
    }
}

/// Decodes the return again, so that the fast path need not keep the decoded value in memory.
#[cold]
fn log_return(category: LogCategory, code: u32, encoded: &[u8]) -> Option<()> {
    let name = get_return_name(code);
    let mut bytes = encoded.get(u32::SIZE..).unwrap_or_default();
    match category {
        LogCategory::Transaction => {
            let ReturnTransactionData {
                sender_pid,
                code,
                data_size,
                offsets_size,
                ..
            } = Wire::take(&mut bytes)?;
            log!(
                Transaction,
                "{name} from {sender_pid} code {code:#x} size {data_size}:{offsets_size}"
            );
        }
        LogCategory::UserRefs => {
            let PtrCookie { ptr, cookie } = Wire::take(&mut bytes)?;
            log!(UserRefs, "{name} u{:016x} c{:016x}", ptr.0, cookie.0);
        }
        LogCategory::DeathNotification => {
            log!(
                DeathNotification,
                "{name} cookie {:#x}",
                u64::take(&mut bytes)?
            );
        }
        _ => log::log_line(category, None, format_args!("{name}")),
    }
    Some(())
}
