// SPDX-License-Identifier: GPL-2.0

//! Defers terminating signals, so that the trace instance is removed and the terminal restored.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::Arc;
use std::{fs, io};

use signal_hook::consts::*;
use signal_hook::flag;

/// Rust's runtime ignores `SIGPIPE`.
const TERMINATING_SIGNALS: [i32; 11] = [
    SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGPROF, SIGXCPU,
    SIGXFSZ,
];

fn is_ignored(signal: i32) -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}

#[derive(Default)]
pub struct Signals {
    is_pending: Arc<AtomicBool>,
    is_fatal: Arc<AtomicBool>,
}

impl Signals {
    pub fn install() -> io::Result<Self> {
        let signals = Self::default();
        for signal in TERMINATING_SIGNALS {
            // As under nohup.
            if signal == SIGHUP && is_ignored(signal) {
                continue;
            }
            flag::register_conditional_default(signal, signals.is_fatal.clone())?;
            flag::register(signal, signals.is_pending.clone())?;
        }
        Ok(signals)
    }

    pub fn is_pending(&self) -> bool {
        self.is_pending.load(Ordering::Relaxed)
    }

    /// Lets later signals end the process at once.
    pub fn restore_defaults(&self) {
        self.is_fatal.store(true, Ordering::Relaxed);
    }
}
