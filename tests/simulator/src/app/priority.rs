// SPDX-License-Identifier: GPL-2.0

//! The priority at which a call must be served, and that a thread must have afterwards.

use super::{
    message::{Frame, Kind, Message},
    thread::Thread,
    Actor, Object,
};
use crate::{
    model::get_model,
    os::{self, Process},
};
use kernel::{
    machine::{one_in, random_below, random_choice},
    task::SchedParams,
};

const NORMAL: u32 = 0;
const FIFO: u32 = 1;
const ROUND_ROBIN: u32 = 2;
const BATCH: u32 = 3;
pub const IDLE: u32 = 5;

const NO_MINIMUM: u32 = 0x7f;
const INHERITS_REAL_TIME: u32 = 0x800;

/// `value` is a real-time priority or a nice value.
fn build_sched_params(policy: u32, value: i32) -> SchedParams {
    match policy {
        FIFO | ROUND_ROBIN => SchedParams {
            policy,
            real_time: value as u32,
            ..Default::default()
        },
        _ => SchedParams {
            policy,
            nice: value,
            ..Default::default()
        },
    }
}

fn any_policy_and_value() -> (u32, i32) {
    if one_in(get_model().config.real_time_period) {
        return (FIFO, 1 + random_below(40) as i32);
    }
    let nice = random_choice(&[-10, 0, 0, 10]);
    random_choice(&[
        (NORMAL, nice),
        (NORMAL, nice),
        (BATCH, nice),
        (FIFO, 10),
        (ROUND_ROBIN, 30),
    ])
}

pub fn any_scheduling(process: &Process, may_be_idle: bool) -> SchedParams {
    match (get_model().config.has_priorities, any_policy_and_value()) {
        (false, _) => SchedParams::default(),
        _ if may_be_idle && one_in(10) => build_sched_params(IDLE, 0),
        (_, (FIFO | ROUND_ROBIN, _)) if !process.group.has_rt_runtime => SchedParams::default(),
        (true, (policy, value)) => build_sched_params(policy, value),
    }
}

pub fn any_node_flags() -> u32 {
    let inherits = random_choice(&[0, INHERITS_REAL_TIME]);
    match (
        get_model().config.has_priorities && one_in(2),
        any_policy_and_value(),
    ) {
        (false, (policy, _)) => inherits | policy << 9 | NO_MINIMUM,
        (true, (policy, value)) => inherits | policy << 9 | value as u32 & 0xff,
    }
}

/// A real-time task's nice value has no effect.
pub fn is_same_priority(one: SchedParams, other: SchedParams) -> bool {
    (one.policy, one.prio()) == (other.policy, other.prio())
}

/// Rules 2 and 3 of docs/compatibility.md.
fn apply_node_flags(caller: SchedParams, flags: u32) -> SchedParams {
    let is_inheritable = caller.real_time == 0 || flags & INHERITS_REAL_TIME != 0;
    let inherited = if is_inheritable {
        caller
    } else {
        SchedParams::default()
    };
    let minimum = build_sched_params(flags >> 9 & 3, (flags as i8).into());
    let is_minimum_higher = minimum.prio() < inherited.prio() + i32::from(minimum.policy == FIFO);
    [inherited, minimum][usize::from(is_minimum_higher && flags & 0xff != NO_MINIMUM)]
}

impl Message {
    /// The priority at which `object` is to serve this call, if the model knows it.
    pub fn get_expected_priority(&self, object: &Object) -> Option<SchedParams> {
        let sent = self
            .scheduling
            .filter(|_| !self.sender.is_priority_overridden.get())?;
        let is_inherited = self.kind == Kind::Call && sent.policy != IDLE;
        Some(apply_node_flags(
            if is_inherited {
                sent
            } else {
                object.owner.default_scheduling
            },
            object.flags,
        ))
    }
}

impl Actor {
    /// Returns whether no limit prevents the thread from inheriting any priority.
    pub fn can_inherit_any_priority(&self) -> bool {
        let group = &self.task.group;
        let is_unlimited = group.has_sys_nice && group.has_rt_runtime;
        is_unlimited && !self.is_priority_overridden.get()
    }
}

impl Thread {
    /// The thread's priority, unless a call that waits for its pool may change that at any moment.
    pub fn get_stable_scheduling(&self) -> Option<SchedParams> {
        let is_serving = self
            .actor
            .stack
            .any(|frame| !matches!(frame, Frame::Calling(_)));
        let is_stable =
            !self.actor.is_priority_overridden.get() && !(is_serving && self.is_fair_looper());
        is_stable.then(|| self.actor.task.scheduling.get())
    }

    fn is_fair_looper(&self) -> bool {
        crate::is_fair() && self.actor.is_in_pool.get()
    }

    /// Checks that `call` runs at its expected priority, or at the looper's own nice value if that
    /// is a higher priority.
    pub fn check_inherited(&self, call: &Message, object: &Object) {
        let Some(expected) = call
            .get_expected_priority(object)
            .filter(|_| self.actor.can_inherit_any_priority())
        else {
            return;
        };
        let (actual, default) = (
            self.actor.task.scheduling.get(),
            self.app.default_scheduling,
        );
        let is_restored = self.is_fair_looper()
            && actual.policy == expected.policy
            && actual.nice < expected.nice
            && actual.nice == default.nice;
        assert!(
            is_same_priority(actual, expected) || is_restored,
            "{call} is served at {actual:?}, not {expected:?}"
        );
    }

    pub fn check_restored(&self, before: Option<SchedParams>) {
        if let Some(before) = before.filter(|_| !self.actor.is_priority_overridden.get()) {
            let actual = self.actor.task.scheduling.get();
            let is_restored =
                is_same_priority(actual, before) && actual.resets_on_fork == before.resets_on_fork;
            assert!(
                is_restored,
                "after a call, a thread has {actual:?} and not {before:?}"
            );
        }
    }

    /// Randomly renices the thread to 19 during a call, as root could. No reply, to this call or to
    /// an enclosing one, may restore a priority beyond the thread's limits.
    pub fn maybe_renice(&self) {
        let task = &self.actor.task;
        let should_renice = !task.group.has_sys_nice && one_in(8 * self.model.config.renice_period);
        // A renice of a thread at 19 is undetectable, and another task's update can overwrite one.
        let is_detectable = self
            .get_stable_scheduling()
            .is_some_and(|actual| actual.prio() != 139);
        if should_renice && is_detectable && !self.actor.is_priority_overridden.replace(true) {
            kernel::trace!("is reniced to 19");
            self.actor.is_reniced.set(true);
            task.highest_external_prio.set([i32::MAX; 2]);
            os::set_scheduling(task, build_sched_params(NORMAL, 19));
        }
    }
}
