// SPDX-License-Identifier: GPL-2.0

//! Task identity: thread groups, pids, uids and names.

use super::ffi;
use core::ptr::NonNull;
use kernel::{
    bindings,
    prelude::*,
    task::{Kuid, Pid, Task},
};

/// `READ_ONCE` of a field of a task.
macro_rules! read {
    ($task:expr, $($field:ident).+) => {{
        let task = kernel::task::Task::as_ptr($task);
        // SAFETY: The `&Task` keeps the task live. The field is an integer, so a volatile read is
        // `READ_ONCE`, which may race with a writer. A `u64` can tear on a 32-bit kernel.
        unsafe { (&raw const (*task).$($field).+).read_volatile() }
    }};
}
pub(super) use read;

/// A thread group's `struct pid`. Unlike a reference to the leader's `task_struct`, it retains
/// little memory after the group exits.
///
/// # Invariants
///
/// It owns a reference to the `struct pid`.
pub(crate) struct ThreadGroup(NonNull<bindings::pid>);

// SAFETY: A `struct pid` is not tied to a task, and its reference count is atomic.
unsafe impl Send for ThreadGroup {}
// SAFETY: The `&self` methods read the `struct pid` under RCU or update its atomic count.
unsafe impl Sync for ThreadGroup {}

impl ThreadGroup {
    /// Returns the calling task's thread group. Fails with `ESRCH` if it has no `struct pid`.
    pub(crate) fn current() -> Result<Self> {
        // SAFETY: The function has no preconditions.
        // INVARIANT: It returns null or a new reference.
        NonNull::new(unsafe { ffi::rbinder_get_thread_group() })
            .map(Self)
            .ok_or(ESRCH)
    }

    pub(crate) fn is_current(&self) -> bool {
        Self::current().is_ok_and(|current| current.0 == self.0)
    }

    /// Returns the group's pid in the calling task's pid namespace, or 0 if it is not visible there
    /// or has exited.
    pub(crate) fn visible_pid(&self) -> Pid {
        // SAFETY: By the type invariant, `self` holds a reference to the `struct pid`.
        unsafe { ffi::rbinder_get_visible_pid(self.0.as_ptr()) }
    }

    /// Returns the leader's `comm`, or an empty name if the group has exited.
    pub(crate) fn name(&self) -> TaskComm {
        let mut name = TaskComm::default();
        // SAFETY: `self` holds a reference to the `struct pid`, and `name` is valid for
        // `name.len()` bytes of writes.
        unsafe { ffi::rbinder_get_group_name(self.0.as_ptr(), name.as_mut_ptr(), name.len()) };
        name
    }

    /// Returns whether the group is frozen or stopped, or `None` if it is neither.
    pub(crate) fn get_stop_state(&self) -> Option<StopState> {
        // SAFETY: By the type invariant, `self` holds a reference to the `struct pid`.
        match unsafe { ffi::rbinder_get_stop_state(self.0.as_ptr()) } {
            1 => Some(StopState::Frozen),
            2 => Some(StopState::Stopped),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum StopState {
    /// By the cgroup freezer.
    Frozen,
    /// By a stop signal, or by ptrace.
    Stopped,
}

impl Clone for ThreadGroup {
    fn clone(&self) -> Self {
        // SAFETY: By the type invariant, `self` holds a reference to the `struct pid`.
        unsafe { ffi::rbinder_get_pid(self.0.as_ptr()) };
        // INVARIANT: The clone owns the reference that was just taken.
        Self(self.0)
    }
}

impl Drop for ThreadGroup {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, `self` owns the reference that this releases.
        unsafe { bindings::put_pid(self.0.as_ptr()) };
    }
}

/// Translates `pid` from the calling task's pid namespace to the initial one.
pub(crate) fn global_pid(pid: Pid) -> Option<Pid> {
    // SAFETY: Neither function has preconditions.
    let global = unsafe {
        if ffi::rbinder_is_in_initial_pid_ns() {
            pid
        } else {
            ffi::rbinder_find_global_pid(pid)
        }
    };
    (global > 0).then_some(global)
}

/// Like `Kuid::into_uid_in_current_ns`, but skips the uid map lookup in the initial namespace.
pub(crate) fn visible_uid(uid: Kuid) -> u32 {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_get_visible_uid(uid.into_raw().val) }
}

/// Returns `uid` as the initial user namespace sees it.
pub(crate) fn global_uid(uid: Kuid) -> u32 {
    uid.into_raw().val
}

pub(super) fn has_exited(task: &Task) -> bool {
    read!(task, flags) & bindings::PF_EXITING != 0
}

/// A task's `comm`, padded with NUL bytes.
pub(crate) type TaskComm = [u8; 16];

pub(crate) fn name(task: &Task) -> TaskComm {
    let mut name = TaskComm::default();
    // SAFETY: The reference keeps `task` live, and `name` is valid for `name.len()` bytes of
    // writes.
    unsafe { ffi::rbinder_get_task_name(task.as_ptr(), name.as_mut_ptr(), name.len()) };
    name
}

/// Returns the `comm` of the process that had `pid` `age_ms` milliseconds ago, or `None` if it has
/// exited.
pub(crate) fn find_name(pid: Pid, age_ms: u64) -> Option<TaskComm> {
    let mut name = TaskComm::default();
    // SAFETY: The only precondition is that `name` is valid for `name.len()` bytes of writes.
    unsafe { ffi::rbinder_find_name(pid, age_ms, name.as_mut_ptr(), name.len()) }.then_some(name)
}

/// Whether the calling task has `CAP_SYS_ADMIN` in the initial user namespace.
pub(crate) fn has_cap_sys_admin() -> bool {
    // SAFETY: `capable` only requires a valid capability number, which `CAP_SYS_ADMIN` is.
    unsafe { bindings::capable(bindings::CAP_SYS_ADMIN as c_int) }
}
