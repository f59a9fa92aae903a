// SPDX-License-Identifier: GPL-2.0

//! The module's parameters, which `params.c` defines.

use super::ffi;
use kernel::{error::to_result, prelude::*, str::CString};

/// Returns a copy of `devices`. Fails with `ENOMEM`.
pub(crate) fn devices() -> Result<CString> {
    // SAFETY: The parameter is a C string. It is read-only in sysfs, so only the loader sets it,
    // before any of this module's code runs.
    Ok(unsafe { CStr::from_char_ptr(ffi::rbinder_devices) }.try_into()?)
}

pub(crate) fn standard_nodes() -> bool {
    // SAFETY: The parameter is read-only in sysfs, so only the loader writes it, before any of this
    // module's code runs.
    unsafe { ffi::rbinder_standard_nodes }
}

pub(crate) fn fair() -> bool {
    // SAFETY: The volatile read is `READ_ONCE`, which may race with sysfs. That writes only 0 or 1,
    // so the value is a valid `bool`.
    unsafe { (&raw const ffi::rbinder_fair).read_volatile() }
}

pub(crate) fn handoff() -> u32 {
    // SAFETY: A volatile read of a static integer is `READ_ONCE`, which may race with sysfs.
    unsafe { (&raw const ffi::rbinder_handoff).read_volatile() }
}

pub(crate) fn handoff_us() -> u32 {
    // SAFETY: A volatile read of a static integer is `READ_ONCE`, which may race with sysfs.
    unsafe { (&raw const ffi::rbinder_handoff_us).read_volatile() }
}

pub(crate) fn debug_mask() -> u32 {
    // SAFETY: A volatile read of a static integer is `READ_ONCE`, which may race with sysfs.
    unsafe { (&raw const ffi::rbinder_debug_mask).read_volatile() }
}

pub(crate) fn alloc_debug_mask() -> u32 {
    // SAFETY: A volatile read of a static integer is `READ_ONCE`, which may race with sysfs.
    unsafe { (&raw const ffi::rbinder_alloc_debug_mask).read_volatile() }
}

pub(crate) fn stop_on_user_error() -> i32 {
    // SAFETY: A volatile read of a static integer is `READ_ONCE`, which may race with sysfs.
    unsafe { (&raw const ffi::rbinder_stop_on_user_error).read_volatile() }
}

pub(crate) fn set_stop_on_user_error(level: i32) {
    // SAFETY: A volatile write of a static integer is `WRITE_ONCE`, which may race with sysfs.
    unsafe { (&raw mut ffi::rbinder_stop_on_user_error).write_volatile(level) }
}

/// Sleeps until sysfs sets `stop_on_user_error` below `level`. Fails with `ERESTARTSYS` on a
/// signal.
#[cold]
#[inline(never)]
pub(crate) fn wait_until_stop_below(level: i32) -> Result {
    // SAFETY: The function has no preconditions.
    to_result(unsafe { ffi::rbinder_wait_until_stop_below(level) })
}
