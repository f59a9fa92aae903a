// SPDX-License-Identifier: GPL-2.0

//! The kernel log, and the parameters `debug_mask` and `stop_on_user_error`.

use super::{
    names::{DeviceName, OptionDisplay, Quoted},
    rate_limit::RateLimiter,
};
use crate::{
    defs::{
        command::Command,
        returns::{Return, ReturnCode},
    },
    sys::{self, params, task},
};
use core::fmt::Arguments;
use kernel::{prelude::*, sync::SpinLock};

/// The device that a line is about.
#[derive(Clone, Copy)]
pub(crate) struct LogSource<'a> {
    pub(super) device: &'a DeviceName,
    pub(super) rate_limiter: &'a SpinLock<RateLimiter>,
}

/// A category of log line. Each has its own rate limit, so that a flood of one suppresses no other.
#[derive(Clone, Copy)]
pub(crate) enum LogCategory {
    // These are the bits of `debug_mask`.
    UserError = 0,
    FailedTransaction = 1,
    DeadTransaction = 2,
    OpenClose = 3,
    DeadBinder = 4,
    DeathNotification = 5,
    ReadWrite = 6,
    UserRefs = 7,
    Threads = 8,
    Transaction = 9,
    TransactionComplete = 10,
    FreeBuffer = 11,
    InternalRefs = 12,
    PriorityCap = 13,
    // These are enabled by the bit of `UserError`.
    Limit = 16,
    FailedIoctl = 17,
    FailedFreeze = 19,
    FailedManager = 20,
    // These are enabled by the bit of `FailedTransaction`.
    FailedAsFrozen = 21,
    FailedAsDead = 22,
    FailedForSpace = 23,
    FailedFiles = 24,
    // These are enabled by bit 0 of `alloc_debug_mask`.
    NoSpace = 18,
    Spam = 25,
}

impl LogCategory {
    /// The default mask. No higher bit is set in ordinary use.
    pub(crate) const DEFAULT_DEBUG_MASK: u32 = 7;

    pub(crate) fn is_enabled(self) -> bool {
        1 & match self {
            Self::NoSpace | Self::Spam => params::alloc_debug_mask(),
            Self::Limit | Self::FailedIoctl | Self::FailedFreeze | Self::FailedManager => {
                params::debug_mask()
            }
            Self::FailedAsFrozen
            | Self::FailedAsDead
            | Self::FailedForSpace
            | Self::FailedFiles => params::debug_mask() >> 1,
            _ => params::debug_mask().wrapping_shr(self as u32),
        } != 0
    }

    /// Whether a line of this category may be logged now. If so, it counts against the rate limit
    /// of `source`'s mount, or without one against a global limit.
    pub(crate) fn should_log(self, source: Option<LogSource<'_>>) -> bool {
        let Some(source) = source.filter(|_| self.is_enabled()) else {
            return self.is_enabled() && sys::log::may_log(self as u32);
        };
        let mut limiter = source.rate_limiter.lock();
        let suppressed_count = limiter.advance_interval();
        let is_admitted = limiter.admit_line(source.device.mount, self as u8);
        drop(limiter);
        if suppressed_count > 0 {
            pr_info!("the rate limit has suppressed {suppressed_count} lines\n");
        }
        is_admitted
    }

    pub(super) fn from_command(command: Command<'_>) -> Self {
        match command {
            Command::Transaction(_) => Self::Transaction,
            Command::FreeBuffer(_) => Self::FreeBuffer,
            Command::Increment(..) | Command::Decrement(..) | Command::IncrementDone(..) => {
                Self::UserRefs
            }
            Command::RegisterLooper | Command::EnterLooper | Command::ExitLooper => Self::Threads,
            Command::RequestNotification(..) | Command::ClearNotification(..) => {
                Self::DeathNotification
            }
            Command::NotificationDone(..) => Self::DeadBinder,
        }
    }

    pub(super) fn from_return(return_value: &Return) -> Self {
        match return_value {
            Return::Code(ReturnCode::SpawnLooper) => Self::Threads,
            Return::Code(_) => Self::TransactionComplete,
            Return::Transaction(..) => Self::Transaction,
            Return::Refcount(..) => Self::UserRefs,
            Return::Notification(..) => Self::DeathNotification,
        }
    }
}

/// Logs `text` if [`LogCategory::should_log`] allows it.
#[cold]
pub(crate) fn log_line(category: LogCategory, source: Option<LogSource<'_>>, text: Arguments<'_>) {
    if category.should_log(source) {
        print_line(source, text);
    }
}

/// Logs `text` after the calling task's pid and tid, followed by its process name and `source`'s
/// device. The caller must have checked [`LogCategory::should_log`].
#[cold]
pub(crate) fn print_line(source: Option<LogSource<'_>>, text: Arguments<'_>) {
    let tid = current!().pid();
    let pid = current!().group_leader().pid();
    let comm = task::name(current!().group_leader());
    let name = Quoted(&comm);
    let on = OptionDisplay(source.map(|_| " on "));
    let device = OptionDisplay(source.map(|source| source.device));
    pr_info!(
        "{}\n",
        format_args!("{pid}:{tid} {text} [{name}{on}{device:#}]")
    );
}

/// Like [`log_line`], but evaluates the arguments only if the category is enabled. `on context`
/// adds the device name, and selects the rate limit of its mount.
macro_rules! log {
    ($category:ident, on $context:expr, $($text:tt)+) => {
        $crate::logging::log::log!(@ $category, Some($context.reporter.log_source()), $($text)+)
    };
    ($category:ident, $($text:tt)+) => {
        $crate::logging::log::log!(@ $category, None, $($text)+)
    };
    (@ $category:ident, $source:expr, $($text:tt)+) => {{
        let category = $crate::logging::log::LogCategory::$category;
        if category.is_enabled() {
            $crate::logging::log::log_line(category, $source, format_args!($($text)+));
        }
    }};
}
pub(crate) use log;

/// Logs a protocol violation by the calling task, and triggers `stop_on_user_error`.
macro_rules! log_user_error {
    ($($text:tt)+) => {{
        $crate::logging::log::log!(UserError, $($text)+);
        $crate::logging::log::stop_on_user_error();
    }};
}
pub(crate) use log_user_error;

/// The value of `stop_on_user_error` at or above which every ioctl blocks.
const STOPPED: i32 = 2;

pub(crate) fn stop_on_user_error() {
    if params::stop_on_user_error() != 0 {
        params::set_stop_on_user_error(STOPPED);
    }
}

/// Blocks while `stop_on_user_error` is at least [`STOPPED`]. Fails with `ERESTARTSYS` on a signal.
pub(crate) fn pause_if_stopped() -> Result {
    match params::stop_on_user_error() {
        ..STOPPED => Ok(()),
        _ => params::wait_until_stop_below(STOPPED),
    }
}
