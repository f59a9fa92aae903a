// SPDX-License-Identifier: GPL-2.0

//! Owned C strings.

use crate::{heap::Allocation, prelude::*};
use std::{ffi, fmt::Arguments, ops::Deref};

pub struct CString(ffi::CString, #[allow(dead_code)] Allocation);

impl CString {
    pub fn try_from_fmt(text: Arguments<'_>) -> Result<Self> {
        let allocation = Allocation::new(GFP_KERNEL)?;
        Ok(Self(
            ffi::CString::new(text.to_string()).map_err(|_| EINVAL)?,
            allocation,
        ))
    }
}

impl Deref for CString {
    type Target = CStr;

    fn deref(&self) -> &CStr {
        &self.0
    }
}

pub trait CStrExt {
    fn as_char_ptr(&self) -> *const std::ffi::c_char;
}

impl CStrExt for CStr {
    fn as_char_ptr(&self) -> *const std::ffi::c_char {
        self.as_ptr()
    }
}
