// SPDX-License-Identifier: GPL-2.0

//! Becoming the context manager, and opening a device that has one.

use super::refs;
use crate::{defs::object::FlatBinder, logging::log, process::ProcessResources, sys::task};
use kernel::{prelude::*, security, task::Kuid};

/// Fails with `EBUSY` if the context manager is in a container that `resources` is isolated from.
pub(crate) fn check_container(resources: &ProcessResources) -> Result {
    let context = &*resources.process.context;
    let manager = context
        .manager()
        .and_then(|manager| manager.owner.get_resources().ok());
    if !manager.is_some_and(|manager| manager.container.is_isolated_from(resources.container)) {
        return Ok(());
    }
    log!(
        FailedManager,
        on context,
        "open failed: the context manager is in another container; load the driver as \
         binder_linux or with standard_nodes=0, so that each container uses its own binderfs"
    );
    Err(EBUSY)
}

/// Makes `object` the context manager. Fails with `EBUSY` if there is one, and with `EPERM` if an
/// earlier one had another euid.
pub(crate) fn set_manager(resources: &ProcessResources, object: &FlatBinder) -> Result {
    let context = &*resources.process.context;
    let mut first_euid = context.manager_euid.lock();
    let euid = Kuid::current_euid();
    let first_uid = task::global_uid(first_euid.unwrap_or(euid));
    if let Some(manager) = context.manager() {
        let manager = manager.owner.label();
        log!(FailedManager, on context, "{context} already has a context manager: {manager}, uid {first_uid}");
        return Err(EBUSY);
    }
    security::binder_set_context_mgr(&resources.credentials)?;
    if *first_euid.get_or_insert(euid) != euid {
        log!(
            FailedManager,
            on context,
            "the context manager of {context} must have the euid of the first, uid {first_uid}"
        );
        return Err(EPERM);
    }
    let node = refs::pin_node(&resources.process, object)?;
    context.set_manager(node);
    Ok(())
}
