// SPDX-License-Identifier: GPL-2.0

//! Invariants that hold at quiescence, when no task is runnable.

use crate::{
    app::{self, Actor, App, Frame, Message, NotificationKind, ReplyState, WaitMode},
    fairness,
    model::Model,
    os,
};
use std::rc::Rc;

/// Returns whether all apps are idle: each thread waits only for new work.
pub fn check_quiescent(model: &Model) -> bool {
    for process in model.processes.iter() {
        for task in process.tasks.borrow().iter() {
            assert!(
                !task.holds_locks(),
                "thread {} is stuck with a lock held",
                task.tid
            );
            let has_files = !task.pending_releases.borrow().is_empty();
            assert!(
                !has_files,
                "thread {} sleeps on a file that it has yet to release",
                task.tid
            );
            assert!(!process.is_killed(), "thread {} cannot be killed", task.tid);
        }
    }
    let mut is_idle = true;
    for app in model.live_apps() {
        for actor in app.actors.iter() {
            check_sleeping_thread(model, &actor);
            is_idle &= actor.wait_mode.get() != WaitMode::Busy;
        }
    }
    fairness::check_quiescent(model);
    check_oneways(model);
    check_notifications(model);
    if is_idle {
        check_counts(model);
        check_dead_processes(model);
        for app in model.live_apps() {
            let extra = app.process.group.fd_table.used_count() - 1;
            assert!(extra == 0, "{} is left with {extra} descriptors", app.pid());
        }
    }
    is_idle
}

fn check_sleeping_thread(model: &Model, actor: &Actor) {
    let (tid, actual) = (actor.task.tid, actor.task.scheduling.get());
    match (actor.wait_mode.get(), actor.stack.last()) {
        (WaitMode::Busy, Some(Frame::Calling(call))) => {
            assert!(
                may_be_pending(model, &call),
                "{call} will never get a reply"
            );
        }
        (WaitMode::Busy, _) => panic!("thread {tid} never reads the result of its command"),
        (WaitMode::Reading, _) if !actor.is_priority_overridden.get() => {
            let is_default = app::is_same_priority(actual, actor.app.default_scheduling)
                && !actual.resets_on_fork;
            assert!(is_default, "thread {tid} waits for work at {actual:?}");
        }
        _ => {}
    }
}

/// A call may stay pending only if a pool is exhausted, or a hostile process does not reply.
fn may_be_pending(model: &Model, call: &Rc<Message>) -> bool {
    let has_no_idle_looper = |app: &App| app.is_running() && !app.has_idle_looper();
    let Some((server, _)) = call.receiver.get() else {
        let serves_hostile_call = |app: &App| {
            app.actors.any(|actor| {
                actor
                    .stack
                    .any(|frame| matches!(frame, Frame::Serving(None)))
            })
        };
        return match &call.target {
            Some(target) => has_no_idle_looper(&target.owner),
            None => {
                let may_hold_call =
                    |app: Rc<App>| has_no_idle_looper(&app) || serves_hostile_call(&app);
                model.has_hostiles() || model.live_apps().any(may_hold_call)
            }
        };
    };
    if call.reply_state.get() != ReplyState::None || server.app.is_running() {
        return call.reply_state.get() == ReplyState::None;
    }
    // A call whose server has died fails only when the call that the server had made has ended.
    server.stack.iter().any(|frame| match frame {
        Frame::Calling(inner) => {
            inner
                .parent()
                .is_some_and(|parent| Rc::ptr_eq(parent, call))
                && may_be_pending(model, &inner)
        }
        _ => false,
    })
}

fn check_oneways(model: &Model) {
    for object in model
        .objects
        .iter()
        .filter(|object| object.oneways.len() > 0)
    {
        if object.owner.is_running() && object.owner.has_idle_looper() && !object.is_in_oneway.get()
        {
            for call in object.oneways.iter() {
                let must_be_delivered =
                    call.accepted_at.get() != u64::MAX && !call.may_be_dropped();
                assert!(
                    !must_be_delivered,
                    "{call} never arrives, although a looper is idle"
                );
            }
            object.oneways.clear();
        }
    }
}

fn check_notifications(model: &Model) {
    for request in model
        .requests
        .iter()
        .filter(|request| request.app.is_running() && request.app.has_idle_looper())
    {
        // `BR_CLEAR_DEATH_NOTIFICATION_DONE` goes to the clearing thread, which is reading by now.
        assert!(
            !request.is_clear_done_pending(),
            "{request} never gets BR_CLEAR_*_DONE"
        );
        let Some(object) = request.object.as_ref().filter(|_| request.is_active()) else {
            continue;
        };
        match (request.kind, object.owner.is_running()) {
            (NotificationKind::Death, false) => {
                assert!(
                    request.reported_state.get().is_some(),
                    "{request} never gets BR_DEAD_BINDER"
                );
            }
            (NotificationKind::Freeze, true) => request.probe(),
            _ => {}
        }
    }
}

/// An owner has one count for the driver for as long as a proxy of that strength exists.
fn check_counts(model: &Model) {
    let mut is_held = vec![[false; 2]; model.objects.len()];
    for app in model.live_apps() {
        for handle in app.handles.borrow().iter() {
            let Some(object) = &handle.object else {
                continue;
            };
            let held = &mut is_held[object.number as usize];
            *held = [0, 1].map(|strength| held[strength] || handle.proxies[strength] > 0);
        }
    }
    let has_unknown_proxies = |app: Rc<App>| {
        app.handles
            .borrow()
            .iter()
            .any(|handle| handle.object.is_none() && handle.proxies[0] > 0)
    };
    let may_have_unknown_holders =
        model.has_hostiles() || model.live_apps().any(has_unknown_proxies);
    for (object, is_held) in model.objects.iter().zip(is_held) {
        let counts = [0, 1].map(|strength| object.driver_counts[strength].get());
        let max_count = |is_held| {
            u32::from(is_held || (object.may_have_unknown_refs.get() && may_have_unknown_holders))
        };
        let is_valid = |strength: usize| {
            (u32::from(is_held[strength])..=max_count(is_held[strength]))
                .contains(&counts[strength])
        };
        assert!(
            !object.owner.is_running() || (is_valid(0) && is_valid(1)),
            "{object} has {counts:?} weak and strong counts for the driver; held is {is_held:?}"
        );
    }
}

/// No handle to a dead process, and no call from it, may pin its resources.
fn check_dead_processes(model: &Model) {
    for app in model.apps.iter().filter(|app| app.process.is_killed()) {
        let group = &app.process.group;
        let owners = [
            ("address space", Rc::strong_count(&group.mm)),
            ("credentials", Rc::strong_count(&group.credential)),
            ("pid namespace", Rc::strong_count(&group.pid_namespace)),
        ];
        for (description, count) in owners {
            assert!(
                count == 1,
                "the driver still pins the {description} of the dead {}",
                app.pid()
            );
        }
    }
}

/// With every file released, `stats` must show no active object.
pub fn check_nothing_is_active() {
    let stats = os::read_text("debugfs/binder/stats").expect("stats can be read");
    let active: Vec<_> = stats
        .lines()
        .filter(|line| line.contains(": active "))
        .collect();
    assert!(!active.is_empty(), "stats counts no objects");
    for line in active {
        assert!(
            line.contains(": active 0 "),
            "after the last file is released, stats shows '{line}'"
        );
    }
}
