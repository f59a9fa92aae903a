// SPDX-License-Identifier: GPL-2.0

//! Computing a change of a thread's priority within its limits, and undoing one.
//!
//! A thread's priority has two layers. The lower is its base priority, changed by each transaction
//! that it is handling. The upper is the boost for a transaction that is queued for it. A
//! [`PriorityUpdate`] removes the boost, changes the lower layer and applies the boost again, all
//! on a copy. Only the result reaches the scheduler, so the priority never drops in between.

use super::priority::{Policy, Priority, PriorityLimits};
use crate::{
    logging::log,
    sys::{attributes::SchedAttributes, sched, sched_lock::SchedGuard, trace},
};
use kernel::{
    prelude::*,
    task::{Pid, Task},
};

/// What to restore when a thread has finished with a transaction.
#[derive(Clone, Copy)]
pub(crate) enum SavedPriority {
    /// The driver did not change the thread, as its priority matched the transaction's or may not
    /// be changed. The reply still restores this priority, in case the server changes it meanwhile.
    /// `None` is for `SCHED_DEADLINE`, which the driver never changes.
    Unchanged(Option<Priority>),
    Changed(PriorityChange),
}

impl SavedPriority {
    /// Whether restoring this would leave the calling thread as it is.
    pub(crate) fn is_current(&self) -> bool {
        match self {
            Self::Unchanged(before) => before.is_none_or(|before| before.matches_task(current!())),
            Self::Changed(_) => false,
        }
    }

    /// Whether this is higher than the priority at which the calling thread serves the transaction.
    pub(crate) fn is_higher(&self) -> bool {
        let (before, during) = match self {
            Self::Unchanged(before) => (*before, Priority::from_task(current!())),
            Self::Changed(change) => (Some(change.before), Some(change.applied)),
        };
        before
            .zip(during)
            .is_some_and(|(before, during)| before.is_higher_than(during))
    }
}

/// A change that the driver has made to a thread, with the values that undo it.
#[derive(Clone, Copy)]
pub(crate) struct PriorityChange {
    before: Priority,
    applied: Priority,
    /// A real-time or idle thread has a nice value too, which takes effect with another policy.
    before_nice: i8,
    before_timer_slack: u64,
    has_set_reset_on_fork: bool,
    /// Whether the thread was real-time in a cgroup without real-time runtime, as it can be where
    /// that is not enforced. If so, the lack of runtime does not prevent the restore.
    is_exempt: bool,
    /// Whether this change has set [`PriorityState::base_nice`].
    is_outermost: bool,
    /// The value of [`PriorityState::external_change_count`] when the change was made.
    external_change_count: u32,
}

/// The data under a thread's priority lock.
pub(crate) struct PriorityState {
    /// The boost that is currently applied, if any.
    boost: Option<PriorityChange>,
    /// The priority and the nice value that the last update left the thread with.
    last_applied: (Priority, i8),
    /// The nice value from before the outermost transaction that has changed the thread, or else
    /// [`NO_BASE_NICE`].
    base_nice: i8,
    /// How many updates have found that something other than the driver had changed the thread.
    external_change_count: u32,
}

/// No nice value is above this, so no thread counts as demoted from it.
const NO_BASE_NICE: i8 = i8::MAX;

impl PriorityState {
    pub(crate) fn new() -> Self {
        let last_applied = (Priority::NORMAL, 0);
        Self {
            boost: None,
            last_applied,
            base_nice: NO_BASE_NICE,
            external_change_count: 0,
        }
    }
}

fn get_priority(attributes: &SchedAttributes) -> Option<Priority> {
    let policy = Policy::from_number(attributes.policy)?;
    let value = if policy.is_real_time() {
        attributes.real_time as i32
    } else {
        attributes.nice
    };
    Some(Priority::new(policy, value))
}

impl Priority {
    /// `None` for a task whose policy the driver never changes, such as `SCHED_DEADLINE`.
    pub(crate) fn from_task(task: &Task) -> Option<Self> {
        let (policy, prio) = sched::get_policy_and_prio(task);
        Self::from_sched_values(policy, prio).or_else(|| Self::from_task_attributes(task))
    }

    #[cold]
    fn from_task_attributes(task: &Task) -> Option<Self> {
        get_priority(&sched::get_attributes(task))
    }

    /// Whether `task` has this priority. It reads without a lock, so it can wrongly return false
    /// while the task is being changed, which only costs the slow path.
    pub(crate) fn matches_task(self, task: &Task) -> bool {
        sched::get_policy_and_prio(task) == (self.policy as u32, self.prio.into())
    }

    /// Returns the priority that a transaction from `task` carries. That includes any boost from a
    /// priority-inheriting mutex, since a task that waits for the mutex waits for the reply too.
    pub(crate) fn from_effective(task: &Task) -> Option<Self> {
        let (policy, prio) = sched::get_policy_and_effective_prio(task);
        Self::from_sched_values(policy, prio).or_else(|| Self::from_effective_attributes(task))
    }

    #[cold]
    fn from_effective_attributes(task: &Task) -> Option<Self> {
        let attributes = sched::get_attributes(task);
        Some(
            get_priority(&attributes)
                .filter(Self::is_inheritable)?
                .with_prio(attributes.effective_prio.into()),
        )
    }
}

/// A change of a thread's priority that is being computed.
pub(crate) struct PriorityUpdate<'a, 'b> {
    task: &'a Task,
    has_cap_sys_nice: bool,
    state: &'a mut SchedGuard<'b, PriorityState>,
    /// The task's current attributes and priority in the scheduler.
    actual: (SchedAttributes, Priority),
    /// The attributes to apply.
    attributes: SchedAttributes,
    priority: Priority,
    /// What `priority` would be without the task's limits, for the trace event.
    desired: Priority,
}

impl<'a, 'b> PriorityUpdate<'a, 'b> {
    /// Starts from the task's priority without its boost. `None` if it has a policy that the driver
    /// never changes.
    #[inline(always)]
    pub(crate) fn begin(
        task: &'a Task,
        has_cap_sys_nice: bool,
        state: &'a mut SchedGuard<'b, PriorityState>,
    ) -> Option<Self> {
        let boost = state.boost.take();
        let attributes = sched::get_attributes(task);
        let priority = get_priority(&attributes);
        if priority.map(|priority| (priority, attributes.nice as i8)) != Some(state.last_applied) {
            state.external_change_count = state.external_change_count.wrapping_add(1);
            state.base_nice = NO_BASE_NICE;
        }
        let priority = priority?;
        let actual = (attributes, priority);
        let mut update = Self {
            task,
            has_cap_sys_nice,
            state,
            actual,
            attributes,
            priority,
            desired: priority,
        };
        match boost {
            Some(boost) if boost.applied == priority => {
                update.restore(SavedPriority::Changed(boost));
            }
            // Another task has set a new priority for the thread, which is kept.
            Some(boost) => update.attributes.resets_on_fork &= !boost.has_set_reset_on_fork,
            None => {}
        }
        Some(update)
    }

    /// Adds `boost` if that is higher, and applies the result to the task. May sleep.
    #[inline(always)]
    pub(crate) fn finish(mut self, boost: Option<Priority>, pid: Pid) {
        if let Some(desired) = boost.filter(|boost| boost.is_higher_than(self.priority)) {
            let allowed = self
                .clamp(desired)
                .filter(|new| new.is_higher_than(self.priority));
            self.state.boost = allowed.map(|new| self.record_change(new, desired, true));
        }
        self.state.last_applied = (self.priority, self.attributes.nice as i8);
        let Self {
            task,
            attributes,
            priority,
            desired,
            ..
        } = &self;
        let (actual, old) = self.actual;
        if *priority != old {
            let [old, new, desired] =
                [old, *priority, *desired].map(|priority| priority.prio.into());
            trace::set_priority(pid, task.pid(), old, new, desired);
        }
        let other_fields =
            |attributes: &SchedAttributes| (attributes.nice, attributes.resets_on_fork);
        if *priority != old || other_fields(attributes) != other_fields(&actual) {
            self.state.set_attributes(self.task, &self.attributes);
        }
    }

    /// Makes the task inherit the priority `desired`. Returns what to restore afterwards.
    pub(crate) fn inherit(&mut self, desired: Priority) -> SavedPriority {
        let before = self.priority;
        let Some(mut change) = self.move_to(desired, true) else {
            return SavedPriority::Unchanged(Some(before));
        };
        if self.state.base_nice == NO_BASE_NICE {
            change.is_outermost = true;
            // Every nice value is higher than `SCHED_IDLE`.
            self.state.base_nice = if before.is_inheritable() {
                change.before_nice
            } else {
                19
            };
        }
        SavedPriority::Changed(change)
    }

    /// Restores the base nice value of a demoted task, if its priority is lower than `queued_prio`.
    /// Returns the `prio` of a task that stays demoted.
    ///
    /// Only the nice value is restored. Under its original real-time policy, the task could exceed
    /// its `RLIMIT_RTTIME` with a transaction that was not meant to run in real time.
    pub(crate) fn end_demotion_below(&mut self, queued_prio: Option<i32>) -> Option<u8> {
        let Priority { policy, prio } = self.priority;
        let base_nice = self.state.base_nice.into();
        if !policy.uses_nice() || self.attributes.nice <= base_nice {
            return None;
        }
        if queued_prio.is_none_or(|queued_prio| queued_prio >= prio.into()) {
            return Some(prio);
        }
        let restored = Priority::new(policy, base_nice);
        self.set(restored, restored);
        None
    }

    /// Changes the task's priority to `desired`, clamped to its limits.
    pub(crate) fn move_to(
        &mut self,
        desired: Priority,
        is_inherited: bool,
    ) -> Option<PriorityChange> {
        if desired == self.priority {
            return None;
        }
        let allowed = self
            .clamp(desired)
            .filter(|allowed| *allowed != self.priority)?;
        Some(self.record_change(allowed, desired, is_inherited))
    }

    /// Restores `saved`. That ignores the task's limits, unless something other than the driver has
    /// changed the task meanwhile: then it must not undo more than the task could by itself.
    pub(crate) fn restore(&mut self, saved: SavedPriority) {
        let (before, may_ignore_limits) = match saved {
            SavedPriority::Unchanged(before) => {
                (before.filter(|&before| before != self.priority), false)
            }
            SavedPriority::Changed(change) => {
                let can_run = !change.before.policy.is_real_time()
                    || change.is_exempt
                    || self.has_rt_runtime();
                let may_ignore_limits =
                    change.external_change_count == self.state.external_change_count && can_run;
                if may_ignore_limits {
                    self.attributes.nice = change.before_nice.into();
                }
                if change.is_outermost {
                    self.state.base_nice = NO_BASE_NICE;
                }
                self.attributes.resets_on_fork &= !change.has_set_reset_on_fork;
                self.attributes.timer_slack = change.before_timer_slack;
                (Some(change.before), may_ignore_limits)
            }
        };
        let Some(before) = before else {
            return;
        };
        if may_ignore_limits {
            self.set(before, before);
        } else {
            self.set(
                self.priority.clamp_restored_priority(
                    before,
                    self.attributes.nice,
                    self.get_limits(),
                ),
                before,
            );
        }
    }

    fn get_limits(&self) -> PriorityLimits {
        let [real_time, nice] = if self.has_cap_sys_nice {
            [usize::MAX; 2]
        } else {
            sched::get_priority_limits(self.task)
        };
        PriorityLimits {
            real_time: if self.has_rt_runtime() { real_time } else { 0 },
            nice,
        }
    }

    fn has_rt_runtime(&self) -> bool {
        sched::has_rt_runtime(self.task)
    }

    fn clamp(&self, desired: Priority) -> Option<Priority> {
        let allowed = desired.clamp_to_limits(self.get_limits());
        if allowed != Some(desired) {
            log!(
                PriorityCap,
                "thread {} is limited to {allowed:?}, not {desired:?}",
                self.task.pid()
            );
        }
        allowed
    }

    fn record_change(
        &mut self,
        applied: Priority,
        desired: Priority,
        is_inherited: bool,
    ) -> PriorityChange {
        let attributes = self.attributes;
        let before = self.priority;
        // A child must not keep a policy that its parent has only inherited from a transaction.
        self.attributes.resets_on_fork |=
            is_inherited && (applied.policy != before.policy || applied.policy.is_real_time());
        self.set(applied, desired);
        PriorityChange {
            before,
            applied,
            before_nice: attributes.nice as i8,
            before_timer_slack: attributes.timer_slack,
            has_set_reset_on_fork: self.attributes.resets_on_fork && !attributes.resets_on_fork,
            is_exempt: before.policy.is_real_time() && !self.has_rt_runtime(),
            is_outermost: false,
            external_change_count: self.state.external_change_count,
        }
    }

    fn set(&mut self, new: Priority, desired: Priority) {
        let policy = new.policy as u32;
        let real_time = new.real_time();
        let nice = if new.policy.uses_nice() {
            new.nice()
        } else {
            self.attributes.nice
        };
        self.attributes = SchedAttributes {
            policy,
            real_time,
            nice,
            ..self.attributes
        };
        self.priority = new;
        self.desired = desired;
    }
}
