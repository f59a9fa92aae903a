// SPDX-License-Identifier: GPL-2.0

//! Priority inheritance: when a thread's priority changes, and which task changes it.
//!
//! A thread inherits a transaction's priority when it dequeues the transaction, and restores its
//! saved priority when it replies. A sender changes another thread in two cases:
//!
//! - It *boosts* a sleeping thread to the priority of the transaction that it has assigned to it.
//! - If it finds no idle looper, it ends the *demotion* of each looper that runs below both the
//!   looper's own nice value and the sender's priority.
//!
//! So no thread runs above its own priority for a transaction that it has not been given.
//!
//! Both are decided under the process's lock, but the scheduler is called without it, under the
//! thread's priority lock. The holder of that lock checks both conditions again before it unlocks,
//! so a sender does not have to wait for it. A call that changes no priority does not take it.

use crate::{
    process::ProcessGuard,
    sched::{
        priority::{get_class_prio, Policy, Priority},
        priority_update::{PriorityState, PriorityUpdate, SavedPriority},
    },
    sys::{
        sched,
        sched_lock::{self, SchedGuard},
        wait::WakeMode,
    },
    thread::{pool::DemotedPrio, Thread, ThreadGuard, ThreadState},
};
use kernel::{prelude::*, task::Task};

/// Decides to boost a thread that is being given a transaction, if it sleeps at a lower priority
/// than `desired`. Returns whether the caller must call [`apply_boost`] before it wakes the thread.
#[inline(always)]
pub(super) fn request_boost(
    thread: &Thread,
    thread_state: &mut ThreadState,
    desired: Priority,
) -> bool {
    let is_lower = |(policy, prio)| get_class_prio(policy, prio) > desired.prio.into();
    let is_needed = thread
        .task
        .get_policy_and_prio_if_asleep()
        .is_some_and(is_lower)
        && thread_state
            .boost
            .is_none_or(|boost| desired.is_higher_than(boost));
    if is_needed {
        thread_state.boost = Some(desired);
    }
    is_needed
}

/// Applies the boost that [`request_boost`] has decided. This drops the lock meanwhile.
pub(super) fn apply_boost<'a, H>(
    thread: &Thread,
    mut guard: ProcessGuard<'a, H>,
) -> ProcessGuard<'a, H> {
    // Unless the boost changes only a nice value, the sender can be preempted before the wake-up.
    let boost = guard
        .get_member_mut(&thread.state)
        .and_then(|state| state.boost);
    let policies = [
        boost.map(|boost| boost.policy as u32),
        thread
            .task
            .get_policy_and_prio_if_asleep()
            .map(|(policy, _)| policy),
        Some(sched::get_policy_and_prio(current!()).0),
    ];
    if sched_lock::IS_ALWAYS_PREEMPTIBLE || policies != [Some(Policy::Normal as u32); 3] {
        guard
            .dispatcher()
            .set_demoted_prio(thread, DemotedPrio::BOOST_PENDING);
    }
    update_priority(thread, guard, None)
}

/// Gives its own nice value back to each looper that is demoted below a queued transaction.
pub(super) fn end_demotions(mut guard: ProcessGuard<'_>) {
    while let Some(thread) = guard.dispatcher().take_blocking_looper() {
        // Its sender may have been preempted in `apply_boost`, before the wake-up.
        if guard
            .get_member_mut(&thread.state)
            .is_some_and(|looper| looper.boost.is_some())
        {
            thread.task.wake(WakeMode::Async);
        }
        guard = update_priority(&thread, guard, None).cond_resched_lock();
    }
}

/// A change that a thread makes to its own priority. This is no `dyn FnMut`, because rustc 1.82 can
/// give such a call the wrong CFI type, which is fatal on Android's kernel.
enum PriorityRequest<'a> {
    /// Inherits a priority, and stores what restores the old one.
    Inherit(Priority, &'a mut SavedPriority),
    Restore(SavedPriority),
    /// Restores the priority from before any oneway transaction, and then sets this default.
    RestoreDefault(Option<SavedPriority>, Priority),
    EndBoost,
}

impl PriorityRequest<'_> {
    fn apply(self, update: &mut PriorityUpdate<'_, '_>) {
        match self {
            Self::Inherit(desired, saved) => *saved = update.inherit(desired),
            Self::Restore(saved) => update.restore(saved),
            Self::RestoreDefault(saved, default) => {
                if let Some(saved) = saved {
                    update.restore(saved);
                }
                update.move_to(default, false);
            }
            Self::EndBoost => {}
        }
    }
}

/// Applies `change` to the thread, and then its boost and the end of its demotion if those are due.
/// This drops the process's lock meanwhile.
///
/// If another task is changing the thread, this waits only if there is a `change`, or if the
/// calling task is real-time, so that the other task inherits its priority.
#[inline(never)]
fn update_priority<'a, H>(
    thread: &Thread,
    mut guard: ProcessGuard<'a, H>,
    mut change: Option<PriorityRequest<'_>>,
) -> ProcessGuard<'a, H> {
    let is_real_time =
        || Priority::from_task(current!()).is_some_and(|priority| priority.policy.is_real_time());
    let mut priority_guard = match thread.priority.try_lock() {
        Some(priority_guard) => priority_guard,
        None if change.is_some() || is_real_time() => {
            let priority_guard;
            (guard, priority_guard) = guard.unlocked(|| thread.priority.lock());
            priority_guard
        }
        None => return guard,
    };
    let mut applied_boost = None;
    let mut demoted_prio = DemotedPrio::NONE;
    loop {
        let queued_prio = guard.pool.todo_mut().highest_prio();
        let Some(thread_state) = guard.get_member_mut(&thread.state) else {
            break;
        };
        let ThreadState { boost, looper, .. } = *thread_state;
        let queued_prio = queued_prio.filter(|_| looper.is_in_pool() && !looper.exited);
        if applied_boost == Some(boost) && !demoted_prio.is_below(queued_prio) {
            break;
        }
        let live = thread_state.live.as_ref();
        let capability = live.map(|(capability, _)| capability.make_checker());
        let apply = || {
            apply_update(
                thread,
                &mut priority_guard,
                capability?,
                change.take(),
                boost,
                queued_prio,
            )
        };
        let prio;
        (guard, prio) = guard.unlocked(apply);
        applied_boost = Some(boost);
        demoted_prio = DemotedPrio::new(prio);
    }
    guard.dispatcher().set_demoted_prio(thread, demoted_prio);
    // Unlock while the process is locked, so that the next sender's `try_lock` succeeds.
    drop(priority_guard);
    guard
}

/// One pass of [`update_priority`], without the process's lock. Returns the `prio` of a thread that
/// stays demoted.
#[inline(never)]
fn apply_update(
    thread: &Thread,
    priority_guard: &mut SchedGuard<'_, PriorityState>,
    has_cap_sys_nice: impl Fn(&Task) -> bool,
    change: Option<PriorityRequest<'_>>,
    boost: Option<Priority>,
    queued_prio: Option<i32>,
) -> Option<u8> {
    let task = thread.task.get()?;
    let mut update = PriorityUpdate::begin(&task, has_cap_sys_nice(&task), priority_guard)?;
    if let Some(change) = change {
        change.apply(&mut update);
    }
    let prio = update.end_demotion_below(queued_prio);
    update.finish(boost, thread.process().pid);
    prio
}

/// Has the calling thread run at the `desired` priority of a transaction that it has dequeued.
/// `saved` must be `SavedPriority::Unchanged(Some(desired))`, which stays if nothing changes.
pub(crate) fn inherit_priority<'a>(
    thread: &Thread,
    mut guard: ThreadGuard<'a>,
    desired: Priority,
    saved: &mut SavedPriority,
) -> ThreadGuard<'a> {
    if guard.thread_state_mut().boost.take().is_none() && desired.matches_task(current!()) {
        return guard;
    }
    *saved = SavedPriority::Unchanged(None);
    update_priority(
        thread,
        guard,
        Some(PriorityRequest::Inherit(desired, saved)),
    )
}

/// Restores a saved priority of the thread. This drops the lock meanwhile.
pub(crate) fn restore_priority<'a>(
    thread: &Thread,
    guard: ThreadGuard<'a>,
    saved: SavedPriority,
) -> ThreadGuard<'a> {
    update_priority(thread, guard, Some(PriorityRequest::Restore(saved)))
}

/// Ends the boost of an exiting thread, if it has one.
pub(super) fn end_boost<'a>(thread: &Thread, mut guard: ThreadGuard<'a>) -> ThreadGuard<'a> {
    if guard.thread_state_mut().boost.take().is_none() {
        return guard;
    }
    update_priority(thread, guard, Some(PriorityRequest::EndBoost))
}

/// Returns the calling thread to its process's default priority, before it waits for work.
pub(super) fn restore_default<'a>(thread: &Thread, mut guard: ThreadGuard<'a>) -> ThreadGuard<'a> {
    let default = guard.process().default_priority;
    if guard.thread_state_mut().oneway_saved_priority.is_none() && default.matches_task(current!())
    {
        return guard;
    }
    let saved = guard.thread_state_mut().oneway_saved_priority.take();
    let change = PriorityRequest::RestoreDefault(saved, default);
    update_priority(thread, guard, Some(change))
}
