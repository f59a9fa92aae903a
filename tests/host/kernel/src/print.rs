// SPDX-License-Identifier: GPL-2.0

//! The kernel log, which goes to the trace.

use crate::trace;
use std::{cell::RefCell, fmt::Arguments};

thread_local!(static LAST_LINE: RefCell<String> = RefCell::default());

/// Formats `text` even without a trace, because formatting runs driver code.
pub fn log_line(text: Arguments<'_>) {
    let text = text.to_string();
    trace!("log: {}", text.trim_end());
    LAST_LINE.set(text);
}

pub fn take_last_line() -> String {
    LAST_LINE.take().trim_end().into()
}

#[macro_export]
macro_rules! fmt {
    ($($text:tt)+) => { format_args!($($text)+) };
}

#[macro_export]
macro_rules! pr_info {
    ($($text:tt)+) => { $crate::print::log_line(format_args!($($text)+)) };
}

#[macro_export]
macro_rules! pr_warn {
    ($($text:tt)+) => { $crate::pr_info!($($text)+) };
}

#[macro_export]
macro_rules! pr_err {
    ($($text:tt)+) => { $crate::pr_info!($($text)+) };
}

pub fn fail_if(condition: bool) {
    assert!(!condition, "{}", take_last_line());
}
