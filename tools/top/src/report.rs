// SPDX-License-Identifier: GPL-2.0

//! A snapshot of the statistics: filtered, grouped and sorted.

use std::collections::HashMap;

use clap::ValueEnum;

use crate::analysis::rows::{Method, Outcome, Statistics};
use crate::analysis::tasks::{ProcessLabel, ProcessRef};
use crate::analysis::Analysis;
use crate::codes::format_code;
use crate::escape::escape_text;
use crate::output::columns::Column;
use crate::trace::event::NodeId;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Grouping {
    /// caller, target process, node and code
    Call,
    /// target process, node and code
    Method,
    /// calling process
    Caller,
    /// target process
    Process,
    /// the target's container
    Container,
}

#[derive(Clone)]
pub struct View {
    pub grouping: Grouping,
    pub sort_column: Column,
    pub is_reversed: bool,
    pub filter: String,
}

/// The time over which rates are computed.
#[derive(Clone, Copy)]
pub enum RateWindow {
    WholeDuration,
    LastInterval,
}

/// What the calls of a row share. A field is `None` if it is unknown, or differs between them.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identity {
    pub caller: Option<ProcessLabel>,
    pub target: Option<ProcessLabel>,
    pub container: Option<String>,
    pub node: Option<NodeId>,
    pub service: Option<String>,
    pub interface: Option<String>,
    pub code: Option<u32>,
    pub is_oneway: Option<bool>,
}

impl Identity {
    fn new(analysis: &Analysis, caller: Option<&ProcessRef>, method: Option<&Method>) -> Self {
        let get_label = |process: &ProcessRef| process.label.borrow().clone();
        let caller = caller.map(get_label);
        let target = method
            .and_then(|method| method.target.as_ref())
            .map(get_label);
        let node = method.map(|method| method.node).filter(|&node| node != 0);
        let service = node.and_then(|node| analysis.services.peek(&node));
        Self {
            container: target
                .iter()
                .chain(&caller)
                .find_map(|label| label.container.clone()),
            caller,
            target,
            node,
            service: service.map(|service| service.name.clone()),
            interface: service.and_then(|service| service.interface.clone()),
            code: method.map(|method| method.code),
            is_oneway: method.map(|method| method.is_oneway),
        }
    }

    /// Whether each of `words`, which are in lower case, is in the row's text as it is shown.
    fn matches_filter(&self, words: &[String]) -> bool {
        if words.is_empty() {
            return true;
        }
        let mut fields = vec![
            self.service.clone(),
            self.interface.clone(),
            self.code.map(format_code),
        ];
        for process in self.caller.iter().chain(&self.target) {
            fields.extend([
                Some(process.pid.to_string()),
                process.name.clone(),
                process.container.clone(),
            ]);
        }
        fields.push(self.node.map(|node| format!("node:{node}")));
        fields.push((self.is_oneway == Some(true)).then(|| "oneway".into()));
        let text =
            escape_text(&fields.into_iter().flatten().collect::<Vec<_>>().join(" ")).to_lowercase();
        words.iter().all(|word| text.contains(word))
    }

    fn into_group(self, grouping: Grouping) -> Self {
        let Self {
            caller,
            target,
            container,
            ..
        } = self;
        match grouping {
            Grouping::Call => Self {
                caller,
                target,
                container,
                ..self
            },
            Grouping::Method => Self {
                caller: None,
                target,
                container,
                ..self
            },
            Grouping::Caller => {
                let container = caller.as_ref().and_then(|caller| caller.container.clone());
                Self {
                    caller,
                    container,
                    ..Self::default()
                }
            }
            Grouping::Process => Self {
                target,
                container,
                ..Self::default()
            },
            Grouping::Container => Self {
                container,
                ..Self::default()
            },
        }
    }
}

#[derive(Default)]
pub struct Row {
    pub identity: Identity,
    pub statistics: Statistics,
    /// Calls per second.
    pub rate: f64,
    /// The calls that are queued, or await their reply.
    pub pending_count: u64,
    pub oldest_pending_ns: Option<u64>,
}

impl Row {
    /// Yields the failures or else the warnings that have occurred, with their counts.
    pub fn iter_outcomes(&self, is_failure: bool) -> impl Iterator<Item = (&'static str, u64)> {
        let outcomes = Outcome::ALL.into_iter().zip(self.statistics.outcome_counts);
        outcomes
            .filter(move |&(outcome, count)| count != 0 && outcome.is_failure() == is_failure)
            .map(|(outcome, count)| (outcome.get_name(), count))
    }

    pub fn get_failed_count(&self) -> u64 {
        self.iter_outcomes(true).map(|(_, count)| count).sum()
    }

    /// Returns the sum of all queue times and service times.
    pub fn get_total_ns(&self) -> u64 {
        self.statistics
            .queue
            .sum_ns
            .saturating_add(self.statistics.service.sum_ns)
    }
}

pub struct Report {
    pub rows: Vec<Row>,
    pub grouping: Grouping,
    pub duration_ns: u64,
    pub lost_event_count: u64,
    /// The calls that are counted, but whose times are missing because of a loss or a full table.
    pub unpaired_count: u64,
    pub unattributed_failure_count: u64,
    pub merged_row_count: u64,
    pub has_netlink: bool,
}

impl Report {
    pub fn new(analysis: &Analysis, view: &View, rate_window: RateWindow) -> Self {
        let duration_ns = analysis.end_ns - analysis.start_ns;
        let mut rows = collect_rows(analysis, view);
        for row in &mut rows {
            let (count, window_ns) = match rate_window {
                RateWindow::WholeDuration => (row.statistics.count, duration_ns),
                RateWindow::LastInterval => (row.statistics.interval_count, analysis.interval_ns),
            };
            row.rate = if window_ns == 0 {
                0.0
            } else {
                count as f64 * 1e9 / window_ns as f64
            };
        }
        // The second sort is stable, so equal rows keep their order between refreshes.
        rows.sort_unstable_by(|left, right| left.identity.cmp(&right.identity));
        rows.sort_by_cached_key(|row| view.sort_column.get_sort_key(row));
        if view.is_reversed {
            rows.reverse();
        }
        let tracker = &analysis.tracker;
        Self {
            rows,
            grouping: view.grouping,
            duration_ns,
            lost_event_count: analysis.get_lost_event_count(),
            unpaired_count: tracker.calls.dropped_count,
            unattributed_failure_count: tracker.unattributed_failure_count,
            merged_row_count: tracker.rows.merged_row_count,
            has_netlink: tracker.setup.has_netlink,
        }
    }

    /// Describes what the figures lack.
    pub fn list_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.lost_event_count != 0 {
            warnings.push(format!(
                "{} events lost; raise --buffer-kib",
                self.lost_event_count
            ));
        }
        if self.unpaired_count != 0 {
            warnings.push(format!("{} calls not timed", self.unpaired_count));
        }
        if self.unattributed_failure_count != 0 {
            warnings.push(format!(
                "{} failures of unknown calls",
                self.unattributed_failure_count
            ));
        }
        if self.merged_row_count != 0 {
            warnings.push(format!(
                "{} rows merged into (other); raise --max-rows",
                self.merged_row_count
            ));
        }
        if !self.has_netlink {
            warnings.push("no netlink reports, so some failures are missing".into());
        }
        warnings
    }
}

fn collect_rows(analysis: &Analysis, view: &View) -> Vec<Row> {
    let words: Vec<_> = view
        .filter
        .split_whitespace()
        .map(str::to_lowercase)
        .collect();
    let mut groups = HashMap::<Identity, Row>::new();
    let mut update_group = |caller, method, update: &dyn Fn(&mut Row)| {
        let identity = Identity::new(analysis, caller, method);
        if identity.matches_filter(&words) {
            update(
                groups
                    .entry(identity.into_group(view.grouping))
                    .or_default(),
            );
        }
    };
    for (caller, method, statistics) in analysis.tracker.rows.iter() {
        update_group(caller, method, &|row| row.statistics.merge(statistics));
    }
    for (key, (count, oldest_ns)) in analysis.tracker.calls.count_pending() {
        update_group(Some(&key.caller), Some(&key.method), &|row| {
            let age_ns = analysis.end_ns.saturating_sub(oldest_ns);
            row.pending_count += count;
            row.oldest_pending_ns = row.oldest_pending_ns.max(Some(age_ns));
        });
    }
    groups
        .into_iter()
        .map(|(identity, row)| Row { identity, ..row })
        .collect()
}
