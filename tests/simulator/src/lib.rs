// SPDX-License-Identifier: GPL-2.0

//! Random workloads on the driver's real core, under a seeded scheduler.
//!
//! One seed is one schedule: [`run_schedule`] loads the module, runs [`app`]s that behave as
//! libbinder does, [`hostile`] processes and [`external_events`], and runs [`checks`] at each
//! quiescence. They reach the driver only through the system calls of [`os`]. Any panic is a
//! failure, which [`failure`] reports.
//!
//! The program is the package in `driver/`, so that a change to the driver compiles nothing else.

mod app;
mod checks;
mod config;
mod external_events;
mod failure;
mod fairness;
mod hostile;
mod model;
pub mod os;
mod pool;
mod run_schedule;
pub mod scheduler;
mod wire;

pub use config::{is_fair, is_verbose};
pub use failure::report_seed;

use std::{
    any::Any,
    env,
    hash::{BuildHasher, RandomState},
    process,
    time::Instant,
};

/// Loads the module. Dropping the result unloads it.
pub type Load = fn() -> kernel::error::Result<Box<dyn Any>>;

struct Options {
    seed: u64,
    seconds: u64,
    schedules: u64,
    commands: u64,
    is_replay: bool,
    lines: u64,
}

fn parse_options() -> Result<Options, String> {
    let unlimited = u64::MAX;
    let mut options = Options {
        seed: RandomState::new().hash_one(()) >> 16,
        seconds: unlimited,
        schedules: unlimited,
        commands: unlimited,
        is_replay: false,
        lines: 100,
    };
    let mut arguments = env::args().skip(1);
    while let Some(name) = arguments.next() {
        options.is_replay |= name == "--replay";
        let field = match &*name {
            "--seed" | "--replay" => &mut options.seed,
            "--seconds" => &mut options.seconds,
            "--schedules" => &mut options.schedules,
            "--commands" => &mut options.commands,
            "--lines" => &mut options.lines,
            _ => return Err(format!("unknown option {name}; see --help")),
        };
        let value = arguments.next().and_then(|argument| argument.parse().ok());
        *field = value.ok_or(format!("{name} takes a number"))?;
    }
    if options.is_replay {
        options.schedules = 1;
    } else if [options.seconds, options.schedules, options.commands] == [unlimited; 3] {
        options.seconds = 10;
    }
    Ok(options)
}

pub fn main(load: Load) {
    let options = parse_options().unwrap_or_else(|message| {
        eprintln!("simulator: {message}");
        process::exit(2)
    });
    let Options {
        seed: first,
        seconds,
        schedules,
        commands,
        is_replay,
        lines,
    } = options;
    failure::prepare(is_replay, lines as usize);

    if !is_replay {
        println!("starting from seed {first}");
    }
    let start = Instant::now();
    let should_continue =
        move |_: &u64| start.elapsed().as_secs() < seconds && wire::get_command_count() < commands;
    let seeds = (0..schedules)
        .take_while(should_continue)
        .map(move |count| first.wrapping_add(count));
    let schedules =
        scheduler::run_seeds(seeds, is_replay, move || run_schedule::run_schedule(load));

    failure::print_trace();
    model::print_return_counts();
    let (commands, seconds) = (wire::get_command_count(), start.elapsed().as_secs_f32());
    println!("no failure from seed {first}, in {seconds:.1} s");
    println!("{schedules} schedules, {commands} commands");
}
