// SPDX-License-Identifier: GPL-2.0

//! The log files, which only read the driver's state.

mod deadlocks;
mod devices;
pub(crate) mod files;
mod processes;
mod state;
mod stats;
mod summary;
mod wait_graph;
mod waits;

use crate::logging::{mount::MountId, pid_view::PidView};

/// Restricts what `summary`, `devices`, `waits` and `processes` show, because only they contain
/// process names. The other files show every process, as the C driver's do.
#[derive(Clone, Copy)]
pub(crate) struct LogScope {
    pub(crate) pids: PidView,
    /// The mount that contains the file.
    pub(crate) mount: MountId,
}

impl LogScope {
    const GLOBAL: Self = Self {
        pids: PidView::GLOBAL,
        mount: MountId::DEV,
    };
}
