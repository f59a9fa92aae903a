// SPDX-License-Identifier: GPL-2.0

//! Events from outside the apps: signals, kills, reclaim, renicing and log reads.

use crate::{
    app,
    model::{get_model, Model},
    os::{self, UnlessKilled},
    scheduler,
};
use kernel::{
    machine::{one_in, random_below, random_choice},
    task::SchedParams,
    trace,
};

pub fn start() {
    get_model()
        .new_process()
        .spawn(SchedParams::default(), || inject_events(&get_model()));
}

fn inject_events(model: &Model) -> UnlessKilled {
    let config = &model.config;
    let own_pid = kernel::task::current().group.pid;
    let max_pause = random_choice(&[30, 300, 1000]);
    for _ in 0..2 * config.max_actions {
        scheduler::pause(random_below(max_pause));
        if one_in(config.signal_period) {
            let process = model
                .processes
                .choose(|process| !process.is_killed() && process.group.pid != own_pid);
            process.inspect(|process| process.signal_random_thread());
        }
        if one_in(config.shrink_period) {
            os::shrink();
        }
        if one_in(config.kill_period * config.max_actions / 4) {
            let app = model
                .apps
                .choose(|app| app.is_running() && app.is_killable());
            app.inspect(|app| app.process.kill());
        }
        if one_in(config.renice_period) {
            override_priority(model);
        }
        if one_in(config.log_period) {
            let mut paths = os::list_paths();
            paths.retain(|path| path.starts_with("debugfs") || path.ends_with("/proc"));
            let path = &paths[random_below(paths.len())];
            trace!("reads {path}");
            _ = os::read_text(path);
        }
        os::leave_kernel();
    }
    Ok(())
}

fn override_priority(model: &Model) -> Option<()> {
    let actor = model
        .apps
        .choose(|app| app.is_running())?
        .actors
        .choose(|actor| !actor.is_reniced.get())?;
    let mut new = app::any_scheduling(&actor.app.process, true);
    if new.real_time > 0 {
        new.nice = actor.task.scheduling.get().nice;
    }
    trace!("sets thread {} to {new:?}", actor.task.tid);
    actor.is_priority_overridden.set(true);
    os::set_scheduling(&actor.task, new);
    Some(())
}
