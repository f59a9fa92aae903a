// SPDX-License-Identifier: GPL-2.0

//! Runs a measurement or a replay, and shows it as the options say.

use std::fmt::Display;
use std::io::{self, stdout, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::thread;

use anyhow::{Context, Result};
use binder_top::analysis::Analysis;
use binder_top::live::{Tracer, POLL_INTERVAL};
use binder_top::options::Options;
use binder_top::output::{dot, json, openmetrics, text};
use binder_top::report::{RateWindow, Report, View};
use binder_top::signals::Signals;
use binder_top::{recording, ui};
use clap::Parser;

type ReportWriter = fn(&mut dyn Write, &Report) -> io::Result<()>;

/// Unlike `eprintln!`, this does not panic if the terminal has hung up.
fn print_message(message: impl Display) {
    let _ = io::stderr().write_all(format!("binder-top: {message}\n").as_bytes());
}

/// Returns `None` for the live table.
fn select_writer(options: &Options) -> Option<ReportWriter> {
    let writers: [(bool, ReportWriter); 4] = [
        (options.json, json::write_report),
        (options.openmetrics, openmetrics::write_report),
        (options.dot, dot::write_report),
        (options.text || !stdout().is_terminal(), text::write_report),
    ];
    writers
        .into_iter()
        .find_map(|(is_selected, writer)| is_selected.then_some(writer))
}

fn print_report(analysis: &Analysis, view: &View, write_report: ReportWriter) -> Result<()> {
    let report = Report::new(analysis, view, RateWindow::WholeDuration);
    report.list_warnings().into_iter().for_each(print_message);
    let mut output = BufWriter::new(stdout().lock());
    match write_report(&mut output, &report).and_then(|()| output.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write the report"),
    }
}

fn run_replay(options: &Options, path: &Path) -> Result<()> {
    let (mut analysis, is_truncated) = recording::replay_file(path, options.max_rows)
        .with_context(|| format!("cannot replay {path:?}"))?;
    if is_truncated {
        print_message(format_args!(
            "{path:?} is truncated; its last events are missing"
        ));
    }
    let view = options.get_view();
    match select_writer(options) {
        Some(writer) => print_report(&analysis, &view, writer),
        None => ui::run_table(
            &mut analysis,
            None,
            view,
            options.interval,
            &Signals::install()?,
        )
        .map(drop),
    }
}

fn run_live(options: &Options) -> Result<()> {
    let signals = Signals::install()?;
    let (mut tracer, mut analysis) = Tracer::start(options)?;
    let mut view = options.get_view();
    let writer = select_writer(options);
    if writer.is_some() {
        if options.duration.is_none() {
            print_message("measuring; press Ctrl-C for the report");
        }
        while !signals.is_pending() && !tracer.poll(&mut analysis)? {
            thread::sleep(POLL_INTERVAL);
        }
    } else {
        match ui::run_table(
            &mut analysis,
            Some(&mut tracer),
            view,
            options.interval,
            &signals,
        )? {
            Some(last_view) => view = last_view,
            None => return Ok(()),
        }
    }
    tracer.finish(&mut analysis)?;
    signals.restore_defaults();
    print_report(&analysis, &view, writer.unwrap_or(text::write_report))
}

fn main() -> ExitCode {
    let options = Options::parse();
    let result = match &options.replay {
        Some(path) => run_replay(&options, path),
        None => run_live(&options),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            print_message(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}
