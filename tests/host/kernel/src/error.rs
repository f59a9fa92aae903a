// SPDX-License-Identifier: GPL-2.0

//! Error numbers.

use crate::heap::AllocError;
use std::{convert::Infallible, fmt, num::TryFromIntError, str::Utf8Error};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Error(i32);

pub type Result<T = (), E = Error> = core::result::Result<T, E>;

macro_rules! codes {
    ($($name:ident = $number:literal),*) => {
        pub mod code {
            $(pub const $name: super::Error = super::Error($number);)*
        }

        impl fmt::Debug for Error {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    $($number => f.write_str(stringify!($name)),)*
                    other => write!(f, "errno {other}"),
                }
            }
        }
    };
}

codes! {
    EPERM = 1, ENOENT = 2, ESRCH = 3, EINTR = 4, EIO = 5, E2BIG = 7, EBADF = 9, EAGAIN = 11,
    ENOMEM = 12, EACCES = 13, EFAULT = 14, EBUSY = 16, EEXIST = 17, ENODEV = 19, EINVAL = 22,
    ENFILE = 23, EMFILE = 24, ENOSPC = 28, EPROTO = 71, EMSGSIZE = 90, EDQUOT = 122, ERESTARTSYS = 512,
    ENOPARAM = 519
}
pub use code::*;

pub fn to_result(status: i32) -> Result {
    if status < 0 {
        Err(Error::from_errno(status))
    } else {
        Ok(())
    }
}

impl Error {
    pub fn from_errno(errno: i32) -> Self {
        Self(-errno)
    }

    pub fn to_errno(self) -> i32 {
        -self.0
    }
}

impl From<AllocError> for Error {
    fn from(_: AllocError) -> Self {
        ENOMEM
    }
}

impl From<TryFromIntError> for Error {
    fn from(_: TryFromIntError) -> Self {
        EINVAL
    }
}

impl From<Utf8Error> for Error {
    fn from(_: Utf8Error) -> Self {
        EINVAL
    }
}

impl From<Infallible> for Error {
    fn from(never: Infallible) -> Self {
        match never {}
    }
}
