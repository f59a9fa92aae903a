// SPDX-License-Identifier: GPL-2.0

//! Kernel interfaces that differ between versions, or are unstable.
//!
//! Android's trees mix versions, so only `wake_flags.h` tests the version number, and
//! `compat/probe.rs` detects all other features. The rest of the driver targets the newest `kernel`
//! crate, and [`backports`] provides that API on an older one.

#[cfg(NEEDS_BACKPORTS)]
pub(crate) mod backports;
pub(super) mod dentry;

use kernel::{bindings, prelude::*};

/// The `compat_ioctl` of a file whose arguments are all pointers. In Linux 6.18 the bindings have
/// the function or nothing, and later an `Option`.
#[cfg(CONFIG_COMPAT)]
pub(super) const COMPAT_IOCTL: Option<IoctlFn> = Some(super::ffi::compat_ptr_ioctl);
#[cfg(not(CONFIG_COMPAT))]
pub(super) const COMPAT_IOCTL: Option<IoctlFn> = None;

type IoctlFn = unsafe extern "C" fn(*mut bindings::file, c_uint, c_ulong) -> c_long;
