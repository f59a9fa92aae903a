// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for what the `kernel` crate lacks.
//!
//! This is the only module with `unsafe` code or C. It wraps pages, files and tasks, and is
//! independent of the Binder protocol. Every safe function that it exports is sound for any caller,
//! except that, as in the `kernel` crate, the caller must not sleep under a spinlock.

#![allow(unsafe_code)]

pub(crate) mod attributes;
pub(crate) mod bug;
pub(crate) mod bytes;
pub(crate) mod cell;
pub(crate) mod compat;
pub(crate) mod debugfs;
pub(crate) mod externally_locked;
mod ffi;
pub(crate) mod file;
pub(crate) mod fs;
pub(crate) mod jiffies;
mod layout;
pub(crate) mod log;
pub(crate) mod lsm;
pub(crate) mod misc;
pub(crate) mod namespaces;
pub(crate) mod netlink;
pub(crate) mod pages;
pub(crate) mod params;
pub(crate) mod percpu;
pub(crate) mod placement;
pub(crate) mod queue;
pub(crate) mod sched;
pub(crate) mod sched_lock;
pub(crate) mod seq_file;
pub(crate) mod shrinker;
pub(crate) mod takeover;
pub(crate) mod task;
pub(crate) mod text;
pub(crate) mod trace;
pub(crate) mod user;
pub(crate) mod user_mapping;
pub(crate) mod version;
pub(crate) mod wait;
pub(crate) mod weak_task;

use kernel::bindings;

/// Returns `THIS_MODULE`, for `owner` fields. It is null if the driver is built in.
const fn this_module() -> *mut bindings::module {
    #[cfg(MODULE)]
    return &raw mut ffi::__this_module;
    #[cfg(not(MODULE))]
    return core::ptr::null_mut();
}
