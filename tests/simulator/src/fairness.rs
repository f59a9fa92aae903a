// SPDX-License-Identifier: GPL-2.0

//! The order in which queued calls are dequeued, and the demotions that they end.
//!
//! The model cannot know the order of calls that race. So these checks apply only to calls that
//! were seen queued at quiescence.

use crate::{
    app::{self, Actor, App, Frame, Message, WaitMode},
    model::Model,
};
use kernel::machine::Fault;
use std::rc::Rc;

/// The synchronous calls that have been sent to `app`, and that none of its threads has read.
fn find_queued_calls(model: &Model, app: &Rc<App>) -> Vec<Rc<Message>> {
    let actors = model
        .live_apps()
        .flat_map(|app| app.actors.iter().collect::<Vec<_>>());
    let calls = actors.filter_map(|actor| match actor.stack.last() {
        Some(Frame::Calling(call)) => Some(call),
        _ => None,
    });
    let is_for_app = |call: &Rc<Message>| {
        let is_nested = call
            .call_chain()
            .any(|ancestor| matches!(ancestor.sender_frame, Some(Frame::Serving(None))));
        let owner = call.target.as_ref().map(|target| &target.owner);
        owner.is_some_and(|owner| Rc::ptr_eq(owner, app))
            && call.receiver.get().is_none()
            && !is_nested
    };
    calls.filter(is_for_app).collect()
}

/// Returns the `prio` of the call's sender, with `SCHED_IDLE` below nice 19.
fn get_caller_prio(call: &Message) -> Option<i32> {
    let sent = call
        .scheduling
        .filter(|_| !call.sender.is_priority_overridden.get())?;
    Some(if sent.policy == app::IDLE {
        140
    } else {
        sent.prio()
    })
}

fn get_loopers(app: &App) -> Vec<Rc<Actor>> {
    app.actors
        .iter()
        .filter(|actor| actor.is_in_pool.get())
        .collect()
}

/// Records the queued calls, and checks for demotions. No task may be runnable.
pub fn check_queued_calls(model: &Model) {
    for app in model.live_apps() {
        let queued_calls = find_queued_calls(model, &app);
        for call in &queued_calls {
            call.seen_queued_at
                .set(call.seen_queued_at.get().min(model.now()));
        }
        // A thread that enters the pool without memory stays demoted.
        if crate::is_fair() && !model.config.injects(Fault::Allocation) {
            check_not_demoted(&app, &queued_calls);
        }
    }
}

/// Also checks the priority of idle loopers. No task may be runnable, and no pool blocked.
pub fn check_quiescent(model: &Model) {
    check_queued_calls(model);
    for app in model.live_apps() {
        let pool = get_loopers(&app);
        // A thread that reads is checked in `checks`. One that polls keeps a oneway call's
        // priority.
        let idle = pool
            .iter()
            .filter(|actor| actor.wait_mode.get() == WaitMode::Polling && !actor.had_oneway.get());
        for actor in idle.filter(|actor| actor.can_inherit_any_priority()) {
            let actual = actor.task.scheduling.get();
            let is_default = app::is_same_priority(actual, app.default_scheduling);
            assert!(
                is_default,
                "thread {} keeps {actual:?}, with no call waiting",
                actor.task.tid
            );
        }
    }
}

/// No looper runs below both its own nice value and the priority of a call that waits.
fn check_not_demoted(app: &App, queued_calls: &[Rc<Message>]) {
    let default = app.default_scheduling;
    if default.real_time != 0 || app.exit_count.get() != 0 {
        return;
    }
    let loopers = get_loopers(app);
    // A looper whose read was interrupted or faulted can hold one call that is not in `proc->todo`.
    let max_assigned = loopers
        .iter()
        .filter(|actor| actor.stack.len() == 0)
        .count();
    for actor in loopers
        .iter()
        .filter(|actor| actor.can_inherit_any_priority())
    {
        let prio = actor.task.scheduling.get().prio();
        let mut higher_calls = queued_calls
            .iter()
            .filter(|call| get_caller_prio(call).is_some_and(|caller_prio| caller_prio < prio));
        if prio > default.prio()
            && let Some(call) = higher_calls.nth(max_assigned)
        {
            panic!(
                "{call} waits for thread {}, which is demoted",
                actor.task.tid
            );
        }
    }
}

/// Checks the order in which a single looper dequeues `call`. It may bypass only calls of lower
/// priority, and none without `fair`.
pub fn check_dequeue_order(model: &Model, app: &Rc<App>, call: &Message) {
    let has_one_looper = get_loopers(app).len() == 1;
    if !has_one_looper || app.exit_count.get() != 0 || model.config.file_period != 0 {
        return;
    }
    for bypassed in find_queued_calls(model, app) {
        if bypassed.seen_queued_at.get() < call.sent_at {
            let prios = get_caller_prio(call).zip(get_caller_prio(&bypassed));
            let may_bypass = crate::is_fair()
                && prios.is_none_or(|(call_prio, bypassed_prio)| call_prio <= bypassed_prio);
            assert!(may_bypass, "{call} bypasses {bypassed}");
        }
    }
}
