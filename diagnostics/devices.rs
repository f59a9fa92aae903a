// SPDX-License-Identifier: GPL-2.0

//! `devices`: each device, its mount and its context manager.

use super::LogScope;
use crate::{
    logging::{mount::MountId, names::ProcessLabel},
    process::Context,
    registry::Registry,
    sys::text::TextBuffer,
};
use kernel::{prelude::*, sync::Arc};

/// Iterates over the devices in `scope` and their context managers, oldest first.
pub(super) fn list_devices(
    registry: &Registry,
    scope: LogScope,
) -> impl Iterator<Item = (Arc<Context>, Option<ProcessLabel>)> + '_ {
    registry.contexts().filter_map(move |context| {
        let manager = context.manager().map(|manager| manager.owner.label());
        let is_shown = scope.pids.is_global()
            || context.mount() == scope.mount
            || manager.is_some_and(|manager| scope.pids.contains(manager));
        is_shown.then(|| (context, manager.map(|label| scope.pids.translate(label))))
    })
}

pub(super) fn show(registry: &Registry, scope: LogScope, out: &TextBuffer) -> Result {
    for (context, manager) in list_devices(registry, scope) {
        write!(out, "device {:#}", *context);
        if context.mount() != MountId::DEV {
            let (major, minor) = context.mount().number;
            write!(out, " ({major}:{minor})");
        }
        match manager {
            Some(manager) => writeln!(out, ": manager {manager}"),
            None => writeln!(out, ": no manager"),
        }
    }
    Ok(())
}
