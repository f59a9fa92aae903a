// SPDX-License-Identifier: GPL-2.0

//! One schedule, from loading the module to unloading it.

use crate::{app::App, checks, external_events, fairness, hostile, model::Model, os, Load};
use kernel::{
    heap,
    machine::{self, one_in, random_below, random_choice, Fault},
    trace,
};
use std::any::Any;

pub fn run_schedule(load: Load) {
    let model = Model::begin();
    trace!("fair: {}, {:?}", crate::is_fair(), model.config);
    let module = load_with_faults(load);
    // The first app is the context manager.
    App::start();
    os::wait_until_quiescent();

    for _ in 0..model.config.round_count {
        let blocked_app = model
            .apps
            .choose(|app| app.is_running())
            .filter(|_| one_in(model.config.block_period));
        blocked_app.iter().for_each(|app| app.block_pool());
        run_round(&model);
        if let Some(app) = blocked_app {
            // The second round's calls are sent after those that were seen queued.
            fairness::check_queued_calls(&model);
            run_round(&model);
            fairness::check_queued_calls(&model);
            app.unblock_pool();
        }
        let mut is_idle = check_at_quiescence(&model, false);
        while !is_idle && !one_in(4) {
            break_deadlock(&model);
            is_idle = check_at_quiescence(&model, false);
        }
        if let Some(app) = model
            .apps
            .choose(|app| app.is_running())
            .filter(|_| one_in(4))
        {
            app.flush_when_idle();
        }
    }
    model.hostiles.iter().for_each(|process| process.kill());
    while !check_at_quiescence(&model, false) {
        break_deadlock(&model);
    }
    // In half of the schedules, the apps drop all references before they are killed.
    check_at_quiescence(&model, one_in(2));
    let processes_to_kill: Vec<_> = model.processes.iter().collect();
    external_events::start();
    model
        .live_apps()
        .take(1)
        .for_each(|app| app.kill_with_live_object());
    processes_to_kill.iter().for_each(|process| process.kill());
    check_at_quiescence(&model, false);

    checks::check_nothing_is_active();
    drop(module);
    check_no_leaks();
    model.end();
}

fn load_with_faults(load: Load) -> Box<dyn Any> {
    machine::inject(Fault::Allocation, random_choice(&[0, 30]));
    let first_attempt = load();
    machine::stop_faults();
    first_attempt.unwrap_or_else(|_| {
        check_no_leaks();
        load().expect("the module loads")
    })
}

fn check_no_leaks() {
    assert!(
        os::list_paths().is_empty(),
        "{:?} outlive the module",
        os::list_paths()
    );
    assert!(
        heap::live_count() == 0,
        "{} allocations and references outlive the module",
        heap::live_count()
    );
}

fn run_round(model: &Model) {
    trace!("== a round begins");
    model.is_in_round.set(true);
    model.config.start_faults();
    for app in model.live_apps() {
        (0..random_below(3)).for_each(|_| app.start_client());
    }
    (model.live_apps().count()..model.config.app_count).for_each(|_| App::start());
    let hostiles = model
        .hostiles
        .iter()
        .filter(|process| !process.is_killed())
        .count();
    (hostiles..model.config.hostile_count).for_each(|_| hostile::start());
    external_events::start();
    os::wait_until_quiescent();
    machine::stop_faults();
    model.is_in_round.set(false);
}

/// Waits until no task is runnable, and runs the checks. Returns whether all apps are idle.
fn check_at_quiescence(model: &Model, should_drop_all: bool) -> bool {
    os::wait_until_quiescent();
    model
        .live_apps()
        .for_each(|app| app.start_cleanup(should_drop_all));
    os::wait_until_quiescent();
    trace!("== no task is runnable");
    let is_idle = checks::check_quiescent(model);
    os::wait_until_quiescent();
    is_idle
}

/// Kills a hostile process or an app with a thread in a call, as a watchdog would.
fn break_deadlock(model: &Model) {
    if let Some(hostile) = model.hostiles.choose(|process| !process.is_killed()) {
        return hostile.kill();
    }
    let is_stuck = |app: &App| app.is_running() && app.actors.any(|actor| actor.stack.len() > 0);
    // The context manager can deadlock alone: on a dead process whose file is in the manager's
    // queue.
    let app = model.apps.choose(|app| is_stuck(app) && app.is_killable());
    let Some(app) = app.or_else(|| model.apps.choose(|app| is_stuck(app))) else {
        // The transactions that the checks send have ended the deadlock.
        return;
    };
    if app.is_manager() {
        model.manager.take();
    }
    app.process.kill();
}
