// SPDX-License-Identifier: GPL-2.0

//! The error of a failed transaction.

// With backports this crate is also `kernel`, so this module stands for `kernel::error` too.
#[cfg(NEEDS_BACKPORTS)]
pub(crate) use native::error::*;

use crate::defs::returns::ReturnCode;
use core::panic::Location;
use kernel::prelude::*;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct TransactionError {
    /// The `BR_` code that the sender reads, like the C driver's `return_error`.
    pub(crate) return_code: ReturnCode,
    /// The `param` of `BINDER_GET_EXTENDED_ERROR`: a negative errno, or 0.
    pub(crate) errno: i16,
    /// Whether the sender violated the protocol, which triggers `stop_on_user_error`.
    pub(crate) is_user_error: bool,
    /// The source line, for the `l=` field of the transaction logs.
    pub(crate) line: u32,
    pub(crate) reason: &'static str,
}

impl TransactionError {
    /// Cold and out of line, so that the compiler treats every path to it as unlikely.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(crate) fn new(return_code: ReturnCode, errno: Option<Error>, reason: &'static str) -> Self {
        let errno = errno.map_or(0, Error::to_errno) as i16;
        Self {
            return_code,
            errno,
            is_user_error: false,
            line: Location::caller().line(),
            reason,
        }
    }

    /// A valid transaction failed with `errno`. `ESRCH` means that the receiver is dead or exiting.
    #[track_caller]
    pub(crate) fn failed(errno: Error, reason: &'static str) -> Self {
        let return_code = if errno == ESRCH {
            ReturnCode::DeadReply
        } else {
            ReturnCode::FailedReply
        };
        Self::new(return_code, Some(errno), reason)
    }

    #[track_caller]
    pub(crate) fn user_error(errno: Error, reason: &'static str) -> Self {
        Self {
            is_user_error: true,
            ..Self::new(ReturnCode::FailedReply, Some(errno), reason)
        }
    }
}

/// Converts the error of a [`Result`] to a [`TransactionError`].
pub(crate) trait TransactionResultExt<T> {
    /// Keeps the original errno.
    fn or_failed(self, reason: &'static str) -> Result<T, TransactionError>;

    /// Reports a user error with `errno`.
    fn or_user_error(self, errno: Error, reason: &'static str) -> Result<T, TransactionError>;
}

impl<T> TransactionResultExt<T> for Result<T> {
    #[track_caller]
    fn or_failed(self, reason: &'static str) -> Result<T, TransactionError> {
        match self {
            Ok(value) => Ok(value),
            Err(errno) => Err(TransactionError::failed(errno, reason)),
        }
    }

    #[track_caller]
    fn or_user_error(self, errno: Error, reason: &'static str) -> Result<T, TransactionError> {
        require(self.ok(), errno, reason)
    }
}

/// Unwraps `value`, or fails with a user error with `errno`.
#[track_caller]
pub(crate) fn require<T>(
    value: Option<T>,
    errno: Error,
    reason: &'static str,
) -> Result<T, TransactionError> {
    match value {
        Some(value) => Ok(value),
        None => Err(TransactionError::user_error(errno, reason)),
    }
}

/// Fails with a user error with `EINVAL` unless `condition` is true.
#[track_caller]
pub(crate) fn ensure(condition: bool, reason: &'static str) -> Result<(), TransactionError> {
    require(condition.then_some(()), EINVAL, reason)
}
