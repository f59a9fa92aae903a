// SPDX-License-Identifier: GPL-2.0

//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{RangedU64ValueParser, TypedValueParser};
use clap::{value_parser, Parser};

use crate::output::columns::Column;
use crate::report::{Grouping, View};

const MIN_SECONDS: f64 = 0.05;
const MAX_SECONDS: f64 = 1e9;

/// Shows which Binder method is slow, who calls it, and in which container.
///
/// On a terminal it shows a live table. Otherwise, or with an output option, it measures until
/// --duration or a signal ends it, and then prints one report.
#[derive(Parser)]
#[command(name = "binder-top")]
pub struct Options {
    /// Print one JSON object
    #[arg(long, group = "output", help_heading = "Output")]
    pub json: bool,
    /// Print OpenMetrics, for a node exporter's textfile collector
    #[arg(long, group = "output", help_heading = "Output")]
    pub openmetrics: bool,
    /// Print the call graph, for Graphviz
    #[arg(
        long,
        group = "output",
        conflicts_with = "group",
        help_heading = "Output"
    )]
    pub dot: bool,
    /// Print the table, even on a terminal
    #[arg(long, group = "output", help_heading = "Output")]
    pub text: bool,

    /// Stop after this time
    #[arg(short, long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub duration: Option<Duration>,
    /// Refresh the live table this often
    #[arg(short, long, value_name = "SECONDS", default_value = "1", value_parser = parse_seconds)]
    pub interval: Duration,
    /// Show one row for each of these
    #[arg(short, long, value_name = "KEY", default_value = "call")]
    pub group: Grouping,
    /// Sort by this column
    #[arg(short, long, value_name = "COLUMN", default_value = "time")]
    pub sort: Column,
    /// Keep the calls whose names, pids, container or code contain each of these words
    #[arg(short, long, value_name = "WORDS")]
    pub filter: Option<String>,
    /// Call no service manager or service, and so show no service names
    #[arg(long)]
    pub no_services: bool,
    /// Merge the least recently used rows beyond this count
    #[arg(long, value_name = "COUNT", default_value = "4096", value_parser = create_row_count_parser())]
    pub max_rows: NonZeroUsize,
    /// The size of each CPU's trace buffer
    #[arg(long, value_name = "KIB", default_value = "2048", value_parser = value_parser!(u32).range(8..=262_144))]
    pub buffer_kib: u32,
    /// Also save the events to a file
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    /// Read the events from such a file; this needs neither root nor a driver
    #[arg(long, value_name = "FILE", conflicts_with_all = ["record", "duration", "buffer_kib", "no_services"])]
    pub replay: Option<PathBuf>,
}

impl Options {
    pub fn get_view(&self) -> View {
        View {
            grouping: self.group,
            sort_column: self.sort,
            is_reversed: false,
            filter: self.filter.clone().unwrap_or_default(),
        }
    }
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .filter(|seconds| (MIN_SECONDS..=MAX_SECONDS).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or_else(|| format!("expected a number of seconds from {MIN_SECONDS} to {MAX_SECONDS}"))
}

fn create_row_count_parser() -> impl TypedValueParser<Value = NonZeroUsize> {
    RangedU64ValueParser::<usize>::new()
        .range(1..=1_000_000)
        .try_map(NonZeroUsize::try_from)
}
