// SPDX-License-Identifier: GPL-2.0

//! A task's identity, and its sleep.

use super::{externally_locked::Guard, sched, wait::WakeMode};
use kernel::{
    machine::{self, Point},
    prelude::*,
    sync::aref::{ARef, AlwaysRefCounted},
    task::{Pid, Task},
};
use std::{
    cell::Cell,
    rc::{Rc, Weak},
};

pub(crate) struct WeakTask {
    tid: Pid,
    task: Weak<Task>,
    is_asleep: Cell<bool>,
}

impl WeakTask {
    pub(crate) fn current() -> Self {
        Self {
            tid: current!().pid(),
            task: current!().this().clone(),
            is_asleep: Cell::new(false),
        }
    }

    pub(crate) fn is_current(&self) -> bool {
        self.task.ptr_eq(current!().this())
    }

    fn find(&self) -> Option<Rc<Task>> {
        machine::preemption_point(Point::Call);
        self.task.upgrade().filter(|task| !task.has_exited.get())
    }

    fn sleeper(&self) -> Option<Rc<Task>> {
        self.task.upgrade().filter(|_| self.is_asleep.get())
    }

    pub(crate) fn tid(&self) -> Pid {
        self.tid
    }

    pub(crate) fn get(&self) -> Option<ARef<Task>> {
        Some((&*self.find()?).into())
    }

    pub(crate) fn has_exited(&self) -> bool {
        self.find().is_none()
    }

    pub(crate) fn sleep<'a, S: Unpin, T>(&self, guard: Guard<'a, S, T>) -> Guard<'a, S, T> {
        self.is_asleep.set(true);
        current!().prepare_to_sleep();
        let (guard, ()) = guard.unlocked(|| current!().schedule());
        self.is_asleep.set(false);
        guard
    }

    pub(crate) fn get_policy_and_prio_if_asleep(&self) -> Option<(u32, i32)> {
        Some(sched::get_policy_and_prio(&*self.sleeper()?))
    }

    pub(crate) fn wake(&self, _: WakeMode) {
        self.sleeper().inspect(|task| task.wake_up());
    }

    /// The waker can be preempted after the unlock, as on `PREEMPT_RT`.
    pub(crate) fn unlock_and_wake<S, T>(&self, guard: Guard<'_, S, T>, _: WakeMode) {
        let task = self.sleeper();
        drop(guard);
        task.inspect(|task| task.wake_up());
    }

    pub(crate) fn choose_unlock_and_wake<'a, S, T, E>(
        mut guard: Guard<'a, S, T>,
        choose: impl for<'b> FnOnce(&'b mut Guard<'a, S, T>) -> Result<(&'b Self, WakeMode), E>,
    ) -> Result<(), (Guard<'a, S, T>, E)> {
        match choose(&mut guard).map(|(chosen, _)| chosen.sleeper()) {
            Ok(task) => {
                drop(guard);
                task.inspect(|task| task.wake_up());
                Ok(())
            }
            Err(error) => Err((guard, error)),
        }
    }
}
