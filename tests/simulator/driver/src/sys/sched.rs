// SPDX-License-Identifier: GPL-2.0

//! A task's scheduling parameters and limits.

use super::attributes::SchedAttributes;
use kernel::{
    machine::{self, Point},
    prelude::*,
    task::{SchedParams, Task},
};

pub(crate) struct CachedNiceCapability(bool);

impl CachedNiceCapability {
    pub(crate) fn new() -> Self {
        Self(current!().group.has_sys_nice)
    }

    /// No task changes its credentials.
    pub(crate) fn is_current(&self) -> bool {
        true
    }

    pub(crate) fn make_checker(&self) -> impl Fn(&Task) -> bool {
        let has_sys_nice = self.0;
        move |_| has_sys_nice
    }
}

fn read_sched_params(task: &Task) -> SchedParams {
    machine::preemption_point(Point::Call);
    task.scheduling.get()
}

/// As in the kernel, these are two reads, and a change is two writes.
pub(crate) fn get_policy_and_prio(task: &Task) -> (u32, i32) {
    let policy = read_sched_params(task).policy;
    (
        task.next_policy.get().unwrap_or(policy),
        read_sched_params(task).prio(),
    )
}

/// No task holds a mutex that boosts it.
pub(crate) use get_policy_and_prio as get_policy_and_effective_prio;

pub(crate) fn get_attributes(task: &Task) -> SchedAttributes {
    let params @ SchedParams {
        policy,
        real_time,
        nice,
        resets_on_fork,
    } = read_sched_params(task);
    let boosted_level = params.prio() as i16;
    SchedAttributes {
        policy,
        real_time,
        nice,
        resets_on_fork,
        effective_prio: boosted_level,
        timer_slack: 0,
    }
}

pub(crate) fn get_priority_limits(task: &Task) -> [usize; 2] {
    task.group.limits
}

pub(crate) fn has_rt_runtime(task: &Task) -> bool {
    task.group.has_rt_runtime
}

pub(crate) fn is_in_fair_group() -> bool {
    false
}
