// SPDX-License-Identifier: GPL-2.0

//! Identifiers of pid, IPC and user namespaces. They hold no reference, so they keep none alive.

use super::{ffi, task};
use core::num::NonZero;
use kernel::{prelude::*, task::Pid};

/// A pid namespace other than the initial one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PidNamespace(NonZero<u32>);

/// A task's pid in the namespace that it runs in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct LocalPid {
    pub(crate) namespace: PidNamespace,
    pub(crate) pid: Pid,
}

impl LocalPid {
    /// Returns `None` if no task has `global_pid`, or if that task is in the initial namespace.
    pub(crate) fn find(global_pid: Pid) -> Option<Self> {
        let mut id = 0;
        // SAFETY: The only precondition is that `id` is valid for writes, which a local is.
        let pid = unsafe { ffi::rbinder_find_local_pid(global_pid, &mut id) };
        Some(Self {
            namespace: PidNamespace(NonZero::new(id)?),
            pid,
        })
    }
}

impl PidNamespace {
    /// Translates `global_pid` to this namespace. Returns `None` if neither this namespace nor a
    /// descendant contains such a task.
    pub(crate) fn translate_pid(self, global_pid: Pid) -> Option<Pid> {
        // SAFETY: The function has no preconditions.
        let pid = unsafe { ffi::rbinder_translate_pid(global_pid, self.0.get()) };
        (pid != 0).then_some(pid)
    }
}

/// An IPC namespace other than the initial one. Its identifier can be reused after it is freed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct IpcNamespace(NonZero<u32>);

impl IpcNamespace {
    /// Returns the calling task's namespace, or `None` if that is the initial one or the task is
    /// exiting.
    pub(crate) fn current() -> Option<Self> {
        Self::find_current(false)
    }

    /// Like [`IpcNamespace::current`], but also `None` unless the initial user namespace owns the
    /// namespace, in which case its creator had the host's `CAP_SYS_ADMIN`.
    pub(crate) fn current_if_privileged() -> Option<Self> {
        Self::find_current(true)
    }

    fn find_current(must_be_privileged: bool) -> Option<Self> {
        if task::has_exited(current!()) {
            return None;
        }
        // SAFETY: The calling task is not exiting, so its `nsproxy` is not null.
        NonZero::new(unsafe { ffi::rbinder_get_ipc_namespace_id(must_be_privileged) }).map(Self)
    }
}

/// Who controls a user namespace: the host's user who has created its outermost ancestor or, if
/// that is root, the ancestor itself. An unprivileged task gets no second one by creating
/// namespaces or by using subordinate uids in them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct UserNamespaceOwner(NonZero<u64>);

impl UserNamespaceOwner {
    /// Returns the owner for the calling task, or `None` if it is in the initial namespace.
    pub(crate) fn current() -> Option<Self> {
        // SAFETY: The function has no preconditions.
        NonZero::new(unsafe { ffi::rbinder_get_user_namespace_owner() }).map(Self)
    }
}
