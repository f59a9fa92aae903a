// SPDX-License-Identifier: GPL-2.0

//! The generic netlink family `binder`, and its one multicast group.
//!
//! Only the newest `kernel` crate has netlink, so `netlink.c` serves every kernel.

use super::{attributes::NetlinkReport, ffi};
use kernel::{
    error::to_result,
    prelude::*,
    sync::atomic::{Atomic, Full},
};

static IS_REGISTERED: Atomic<u32> = Atomic::new(0);

/// # Invariants
///
/// The family is registered, and this is the only instance.
pub(crate) struct FamilyRegistration(());

impl FamilyRegistration {
    /// Fails with `EEXIST` if this or another driver has registered the family, or with `ENOMEM`.
    pub(crate) fn new() -> Result<Self> {
        if IS_REGISTERED.xchg(1, Full) != 0 {
            return Err(EEXIST);
        }
        // SAFETY: The family is static, and `IS_REGISTERED` shows that it is not registered.
        to_result(unsafe { ffi::rbinder_register_family() })
            .inspect_err(|_| _ = IS_REGISTERED.xchg(0, Full))?;
        // INVARIANT: Only the caller that has set `IS_REGISTERED` gets here.
        Ok(Self(()))
    }
}

impl Drop for FamilyRegistration {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, the family is registered.
        unsafe { ffi::rbinder_unregister_family() };
        IS_REGISTERED.xchg(0, Full);
    }
}

pub(crate) fn has_listeners() -> bool {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_has_listeners() }
}

/// Multicasts `report` for the device `context`. May sleep. Fails with `ENOMEM`, or with `ESRCH` or
/// `ENOBUFS` if no listener has received it.
pub(crate) fn send_report(context: &CStr, report: &NetlinkReport) -> Result {
    // SAFETY: Both pointers come from references, and the function only reads them.
    to_result(unsafe { ffi::rbinder_send_report(context.as_char_ptr(), report) })
}
