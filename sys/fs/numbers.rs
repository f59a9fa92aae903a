// SPDX-License-Identifier: GPL-2.0

//! Allocation of character device numbers.

use crate::sys::ffi;
use kernel::{bindings, error::to_result, prelude::*};

/// The number of minors per major.
pub(crate) const MINORS: u32 = 1 << bindings::MINORBITS;

/// # Invariants
///
/// The region of [`MINORS`] device numbers that starts at this one is registered, and owned by it.
pub(crate) struct Major(bindings::dev_t);

impl Major {
    /// Allocates a major. Fails with `ENOMEM`, or with `EBUSY` if none is free.
    pub(crate) fn register(name: &CStr) -> Result<Self> {
        let mut first = 0;
        // SAFETY: `first` is a local that is valid for writes, and the kernel copies `name`.
        to_result(unsafe {
            bindings::alloc_chrdev_region(&mut first, 0, MINORS, name.as_char_ptr())
        })?;
        // INVARIANT: The region was just registered.
        Ok(Self(first))
    }

    /// Allocates the lowest free minor. Fails with `ENOMEM`, or with `ENOSPC` if no minor up to
    /// `max_minor` is free.
    pub(crate) fn allocate_minor(&self, max_minor: u32) -> Result<DeviceNumber> {
        let minors = &raw mut ffi::rbinder_minors;
        let max_minor = max_minor.min(MINORS - 1);
        // SAFETY: `rbinder_minors` is a statically initialised IDA, which has its own lock.
        let minor =
            unsafe { bindings::ida_alloc_range(minors, 0, max_minor, bindings::GFP_KERNEL) };
        to_result(minor)?;
        // INVARIANT: The minor was just allocated.
        Ok(DeviceNumber(self.0 | minor as u32))
    }
}

impl Drop for Major {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, the region is registered, and only this call unregisters
        // it.
        unsafe { bindings::unregister_chrdev_region(self.0, MINORS) };
    }
}

/// # Invariants
///
/// It owns its minor, which was allocated from `rbinder_minors`.
pub(crate) struct DeviceNumber(pub(super) bindings::dev_t);

impl DeviceNumber {
    pub(crate) fn major(&self) -> u32 {
        self.0 / MINORS
    }

    pub(crate) fn minor(&self) -> u32 {
        self.0 % MINORS
    }
}

impl Drop for DeviceNumber {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, the minor is allocated in this IDA, and only this frees
        // it.
        unsafe { bindings::ida_free(&raw mut ffi::rbinder_minors, self.minor()) };
    }
}
