// SPDX-License-Identifier: GPL-2.0

//! Reporting a failure, and the trace that leads to it.
//!
//! A search keeps no trace. It runs the seed that failed again, in a new process and with tracing.

use kernel::{
    machine::{self, Point},
    task,
};
use std::{
    backtrace::Backtrace,
    cell::{Cell, RefCell},
    collections::VecDeque,
    fmt::Arguments,
    panic,
    process::{self, Command},
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        Once,
    },
    thread,
    time::Duration,
};

static SEED: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static MAX_LINES: Cell<usize> = const { Cell::new(0) };
    static TRACE: RefCell<VecDeque<(String, Option<Backtrace>)>> = RefCell::default();
}

pub fn prepare(is_replay: bool, lines: usize) {
    MAX_LINES.set(lines);
    if !is_replay {
        thread::spawn(run_watchdog);
    }
}

pub fn set_seed(seed: u64) {
    SEED.store(seed, Relaxed);
}

/// Reports a failure for which there is no trace.
pub fn report_seed(description: &str) {
    println!("FAILED: seed {}: {description}", SEED.load(Relaxed));
}

/// The scheduler cannot detect an endless loop that has no preemption point.
fn run_watchdog() {
    loop {
        let seed = SEED.load(Relaxed);
        thread::sleep(Duration::from_secs(120));
        if SEED.load(Relaxed) == seed {
            report_seed("timeout after two minutes");
            process::exit(1);
        }
    }
}

fn format_current_task() -> String {
    match task::is_simulated() {
        true => format!("{}:{}", task::current().group.pid, task::current().tid),
        false => "-".into(),
    }
}

fn append_line(line: Arguments<'_>, backtrace: Option<Backtrace>) {
    TRACE.with_borrow_mut(|trace| {
        trace.push_back((
            format!(
                "{:>7} {:>9}  {line}",
                machine::step(),
                format_current_task()
            ),
            backtrace,
        ));
        if trace.len() > MAX_LINES.get() {
            trace.pop_front();
        }
    });
}

pub fn trace(line: Arguments<'_>) {
    append_line(line, None);
}

pub fn trace_switch(preemption_point: Point) {
    if machine::is_traced() {
        append_line(
            format_args!("-- preempted at {preemption_point:?}"),
            Some(Backtrace::force_capture()),
        );
    }
}

/// Formats the innermost driver frames of `stack`.
fn format_locations(stack: &Backtrace, max_count: usize) -> String {
    let stack = stack.to_string();
    let lines = stack
        .lines()
        .filter_map(|line| line.split_once("/out/")?.1.rsplit_once(':'));
    lines
        .take(max_count)
        .map(|(location, _column)| format!(" < {location}"))
        .collect()
}

pub fn print_trace() {
    for (line, stack) in TRACE.take() {
        println!(
            "{line}{}",
            stack.map_or(String::new(), |stack| format_locations(&stack, 4))
        );
    }
}

/// Nothing unwinds, as in the kernel. This replaces the hook that shuttle sets when it starts.
pub fn catch_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        panic::set_hook(Box::new(|info| {
            let (text, payload) = (info.payload().downcast_ref::<&str>(), info.payload());
            let description = text
                .copied()
                .or(payload.downcast_ref::<String>().map(String::as_str));
            let location = info.location().map_or(String::new(), ToString::to_string);
            report(description.unwrap_or("a panic"), &location)
        }));
    });
}

fn report(description: &str, location: &str) -> ! {
    let (seed, step) = (SEED.load(Relaxed), machine::step());
    let summary = format!(
        "FAILED: seed {seed}, step {step}, task {}: {description}",
        format_current_task()
    );
    if machine::is_traced() {
        print_trace();
        println!(
            "checked at {location}{}",
            format_locations(&Backtrace::force_capture(), 8)
        );
        println!("{summary}");
    } else {
        // This is still the same program if a new build has replaced its file.
        let mut replay = Command::new("/proc/self/exe");
        replay.args([
            "--replay",
            &seed.to_string(),
            "--lines",
            &MAX_LINES.get().to_string(),
        ]);
        let output = replay
            .output()
            .map(|output| output.stdout)
            .unwrap_or_default();
        let output = String::from_utf8_lossy(&output);
        print!("{output}");
        if !output.trim_end().ends_with(&summary) {
            println!("{summary}\nThe replay above differs, which is a bug in the simulator.");
        }
        println!("To replay: make simulate ARGS='--replay {seed} --lines 1000'");
    }
    // `process::exit` would drop this thread's locals, and with them a model that is still
    // borrowed. SAFETY: The function has no preconditions. Each line of output was flushed as it
    // ended.
    unsafe { _exit(1) }
}

unsafe extern "C" {
    fn _exit(status: i32) -> !;
}
