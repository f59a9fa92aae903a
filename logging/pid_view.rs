// SPDX-License-Identifier: GPL-2.0

//! Which processes a log file shows, and with which pids.

use super::names::ProcessLabel;
use crate::sys::namespaces::{LocalPid, PidNamespace};
use kernel::{prelude::*, task::Pid};

/// The processes of a pid namespace and of those below it, with that namespace's pids.
#[derive(Clone, Copy)]
pub(crate) struct PidView(Option<PidNamespace>);

/// A value whose `Display` names processes as this view does.
pub(crate) struct InView<'a, T>(pub(crate) &'a T, pub(crate) PidView);

impl PidView {
    /// The view of the initial namespace, which contains every process.
    pub(crate) const GLOBAL: Self = Self(None);

    /// The view of the calling task's namespace.
    pub(crate) fn current() -> Self {
        Self(LocalPid::find(current!().pid()).map(|local| local.namespace))
    }

    pub(crate) fn is_global(self) -> bool {
        self.0.is_none()
    }

    fn find_pid(self, process: ProcessLabel) -> Option<Pid> {
        let Some(namespace) = self.0 else {
            return Some(process.pid);
        };
        let local = process.local_pid?;
        if local.namespace == namespace {
            return Some(local.pid);
        }
        // If the process has exited, another one can have its global pid.
        namespace
            .translate_pid(process.pid)
            .filter(|_| LocalPid::find(process.pid) == Some(local))
    }

    pub(crate) fn contains(self, process: ProcessLabel) -> bool {
        self.find_pid(process).is_some()
    }

    /// Returns `process` with this view's pid. Outside the view, it gets pid 0 and an empty name.
    pub(crate) fn translate(self, process: ProcessLabel) -> ProcessLabel {
        match self.find_pid(process) {
            Some(pid) => ProcessLabel { pid, ..process },
            None => ProcessLabel {
                pid: 0,
                name: process.name.map(|_| [0; 16]),
                local_pid: None,
            },
        }
    }

    /// This view's id for the thread with the global id `tid`, or 0 if it is outside the view.
    pub(crate) fn translate_tid(self, tid: Pid) -> Pid {
        self.0
            .map_or(tid, |namespace| namespace.translate_pid(tid).unwrap_or(0))
    }
}
