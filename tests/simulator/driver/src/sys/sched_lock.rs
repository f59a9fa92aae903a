// SPDX-License-Identifier: GPL-2.0

//! The lock under which a task's scheduling is changed. Its holder can be preempted anywhere.

use super::attributes::SchedAttributes;
use kernel::{
    machine::{self, lockdep, Point},
    sync::{lock::Guard, new_mutex, Mutex},
    task::{SchedParams, Task},
};
use std::ops::{Deref, DerefMut};

pub(crate) struct SchedLock<T>(Mutex<T>);

impl<T> SchedLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(new_mutex!(value, "sched lock"))
    }

    pub(crate) fn lock(&self) -> SchedGuard<'_, T> {
        SchedGuard(self.0.lock())
    }

    pub(crate) fn try_lock(&self) -> Option<SchedGuard<'_, T>> {
        self.0.try_lock().map(SchedGuard)
    }
}

/// As with `PREEMPT_RT`.
pub(crate) const IS_ALWAYS_PREEMPTIBLE: bool = true;

pub(crate) struct SchedGuard<'a, T>(Guard<'a, T>);

impl<T> SchedGuard<'_, T> {
    pub(crate) fn set_attributes(&mut self, task: &Task, attributes: &SchedAttributes) {
        lockdep::might_sleep("sched_setattr");
        machine::preemption_point(Point::Call);
        let SchedAttributes {
            policy,
            real_time,
            nice,
            resets_on_fork,
            ..
        } = *attributes;
        let new = SchedParams {
            policy,
            real_time,
            nice: nice.clamp(-20, 19),
            resets_on_fork,
        };
        if [1, 2].contains(&policy) == (real_time > 0) && real_time < 100 {
            task.next_policy.set(Some(policy));
            simulator::scheduler::stall_priority_change();
            task.next_policy.set(None);
            simulator::os::set_by_driver(task, new);
        }
    }
}

impl<T> Deref for SchedGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for SchedGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
