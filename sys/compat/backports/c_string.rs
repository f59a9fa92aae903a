// SPDX-License-Identifier: GPL-2.0

//! Up to Linux 6.18 the kernel's `CStr` is not the type of a `c"…"` literal. This backports the
//! parts of the later `kernel::str` that work with `core::ffi::CStr`.

use core::{ffi::CStr, fmt::Arguments, ops::Deref};
use native::{ffi::c_char, prelude::Result, str};

pub(crate) trait CStrExt {
    /// # Safety
    ///
    /// As for [`CStr::from_ptr`].
    unsafe fn from_char_ptr<'a>(pointer: *const c_char) -> &'a Self;
    fn as_char_ptr(&self) -> *const c_char;
}

impl CStrExt for CStr {
    unsafe fn from_char_ptr<'a>(pointer: *const c_char) -> &'a Self {
        // SAFETY: By this function's safety requirements.
        unsafe { Self::from_ptr(pointer.cast()) }
    }

    fn as_char_ptr(&self) -> *const c_char {
        self.as_ptr().cast()
    }
}

pub(crate) struct CString(str::CString);

impl CString {
    pub(crate) fn try_from_fmt(arguments: Arguments<'_>) -> Result<Self> {
        str::CString::try_from_fmt(arguments).map(Self)
    }
}

impl TryFrom<&CStr> for CString {
    type Error = native::alloc::AllocError;

    fn try_from(string: &CStr) -> Result<Self, Self::Error> {
        // SAFETY: Both kinds of `CStr` have exactly one NUL, at the end.
        let string =
            unsafe { str::CStr::from_bytes_with_nul_unchecked(string.to_bytes_with_nul()) };
        string.to_cstring().map(Self)
    }
}

impl Deref for CString {
    type Target = CStr;

    fn deref(&self) -> &CStr {
        // SAFETY: The string is NUL-terminated, and lives as long as `self`.
        unsafe { CStr::from_ptr(self.0.as_char_ptr().cast()) }
    }
}
