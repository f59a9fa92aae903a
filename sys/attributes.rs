// SPDX-License-Identifier: GPL-2.0

//! The structures of attributes that Rust passes to C. `ffi.awk` generates C's declarations.

/// The attributes that a change of a task's scheduling policy sets.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct SchedAttributes {
    pub(crate) policy: u32,
    pub(crate) real_time: u32,
    pub(crate) nice: i32,
    pub(crate) resets_on_fork: bool,
    /// `task->prio`, which includes any boost from an rt_mutex. Ignored when setting attributes.
    pub(crate) effective_prio: i16,
    /// The kernel sets it to 0 on entering a real-time policy, and to the task's default on
    /// leaving.
    pub(crate) timer_slack: u64,
}

/// The attributes of a netlink report. An id of 0 is omitted.
#[repr(C)]
pub(crate) struct NetlinkReport {
    pub(crate) error: u32,
    pub(crate) from_pid: i32,
    pub(crate) from_tid: i32,
    pub(crate) to_pid: i32,
    pub(crate) to_tid: i32,
    pub(crate) is_reply: bool,
    pub(crate) flags: u32,
    pub(crate) code: u32,
    pub(crate) data_size: u32,
}
