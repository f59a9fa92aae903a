// SPDX-License-Identifier: GPL-2.0

//! A module that is built with `NO_LSM_HOOKS=1` calls none of the four Binder LSM hooks.

use super::ffi;

/// Whether this is such a module.
pub(crate) fn are_hooks_omitted() -> bool {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_are_hooks_omitted() }
}

/// Whether the hooks are omitted and SELinux is active, with or without a policy. The kernel
/// selects its security modules at boot, so the result never changes.
pub(crate) fn would_bypass_selinux() -> bool {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_would_bypass_selinux() }
}
