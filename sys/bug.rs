// SPDX-License-Identifier: GPL-2.0

//! Reports of invariant violations. Each is counted, the first warns, and the caller continues.

use kernel::{
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
};

static COUNT: Atomic<usize> = Atomic::new(0);

/// Returns the number of invariant violations reported so far.
pub(crate) fn count() -> usize {
    COUNT.load(Relaxed)
}

#[cold]
#[inline(never)]
pub(crate) fn report(message: &'static str) {
    if COUNT.fetch_add(1, Relaxed) == 0 {
        pr_err!("broken invariant: {message}\n");
        kernel::warn_on!(true);
    }
}

/// Reports an invariant violation, and evaluates to `$fallback`, or to `()` without one.
macro_rules! warn_invariant {
    ($message:expr $(, $fallback:expr)?) => {{
        $crate::sys::bug::report($message);
        $($fallback)?
    }};
}
pub(crate) use warn_invariant;

/// Evaluates to `$option`, and reports an invariant violation if it is `None`.
macro_rules! warn_if_none {
    ($option:expr, $message:expr) => {
        match $option {
            Some(value) => Some(value),
            None => $crate::sys::bug::warn_invariant!($message, None),
        }
    };
}
pub(crate) use warn_if_none;
