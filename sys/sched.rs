// SPDX-License-Identifier: GPL-2.0

//! A task's scheduling attributes and limits.

use super::{attributes::SchedAttributes, ffi, task::read};
use core::ptr;
use kernel::{bindings, cred::Credential, prelude::*, sync::aref::ARef, task::Task};

/// Whether a task has `CAP_SYS_NICE`.
///
/// A module can check that only for the calling task. But only a task itself changes its
/// credentials, so the result holds for as long as it has the same ones.
pub(crate) struct CachedNiceCapability {
    credentials: ARef<Credential>,
    is_capable: bool,
}

impl CachedNiceCapability {
    #[cold]
    pub(crate) fn new() -> Self {
        let capability = bindings::CAP_SYS_NICE as c_int;
        // SAFETY: Only the calling task replaces its credentials, so they are alive here, and
        // `init_user_ns` is static.
        unsafe {
            Self {
                credentials: Credential::from_ptr(Self::credentials()).into(),
                is_capable: bindings::ns_capable_noaudit(
                    &raw mut bindings::init_user_ns,
                    capability,
                ),
            }
        }
    }

    /// Whether the calling task still has the credentials that were checked.
    pub(crate) fn is_current(&self) -> bool {
        ptr::eq(self.credentials.as_ptr(), Self::credentials())
    }

    /// Returns a predicate for the task that was checked, which needs no access to `self`.
    pub(crate) fn make_checker(&self) -> impl Fn(&Task) -> bool {
        let capable_cred = self.is_capable.then_some(self.credentials.as_ptr());
        // A file system can override `cred` for a moment.
        move |task| {
            capable_cred
                .is_some_and(|cred| [read!(task, cred), read!(task, real_cred)].contains(&cred))
        }
    }

    fn credentials() -> *const bindings::cred {
        read!(current!(), cred)
    }
}

/// Returns the task's `policy` and `normal_prio`. They are read without a lock, so one can be from
/// before a change, and the other from after it.
pub(crate) fn get_policy_and_prio(task: &Task) -> (u32, i32) {
    (read!(task, policy), read!(task, normal_prio))
}

/// Like [`get_policy_and_prio`], but with `prio`, which includes the boost from an rt_mutex.
pub(crate) fn get_policy_and_effective_prio(task: &Task) -> (u32, i32) {
    (read!(task, policy), read!(task, prio))
}

/// The attributes that the task had at one moment.
pub(crate) fn get_attributes(task: &Task) -> SchedAttributes {
    let mut attributes = SchedAttributes::default();
    // SAFETY: The reference keeps the task alive, and `attributes` is writable.
    unsafe { ffi::rbinder_get_attributes(task.as_ptr(), &mut attributes) };
    attributes
}

/// The task's `RLIMIT_RTPRIO` and `RLIMIT_NICE`.
pub(crate) fn get_priority_limits(task: &Task) -> [usize; 2] {
    // SAFETY: A task's `signal` lives as long as the task, and both numbers are those of limits.
    let get = |limit| unsafe { ffi::rbinder_get_rlimit(task.as_ptr(), limit) };
    [bindings::RLIMIT_RTPRIO, bindings::RLIMIT_NICE].map(get)
}

/// Returns false in a cgroup without real-time runtime, where a real-time task would never run.
pub(crate) fn has_rt_runtime(task: &Task) -> bool {
    // SAFETY: The reference keeps the task alive, which is all that the function requires.
    unsafe { ffi::rbinder_has_rt_runtime(task.as_ptr()) }
}

/// Whether the calling task shares the CPU time of a cgroup or an autogroup, which can be little
/// whatever the task's nice value. False for a real-time or deadline task.
pub(crate) fn is_in_fair_group() -> bool {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_is_in_fair_group() }
}
