// SPDX-License-Identifier: GPL-2.0

//! The columns of the table, live or printed.

use std::cmp::Reverse;

use clap::ValueEnum;

use super::units::{format_bytes, format_count, format_duration, format_rate};
use crate::analysis::tasks::ProcessLabel;
use crate::codes::format_code;
use crate::escape::escape_text;
use crate::report::{Grouping, Identity, Report, Row};

/// Stands for the callers or methods of merged rows.
const OTHER: &str = "(other)";
const UNKNOWN: &str = "?";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Column {
    Caller,
    Target,
    Service,
    Code,
    Container,
    Count,
    Rate,
    Bytes,
    Failed,
    Pending,
    QueueP50,
    QueueP99,
    ServiceP50,
    ServiceP99,
    ServiceMax,
    Time,
}

/// Text sorts in ascending order, and numbers in descending order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum SortKey {
    Text(String),
    Code(Option<u32>),
    Number(Reverse<Option<u64>>),
}

impl Column {
    pub fn list_columns(grouping: Grouping) -> Vec<Self> {
        let names: &[Self] = match grouping {
            Grouping::Call => &[Self::Caller, Self::Target, Self::Service, Self::Code],
            Grouping::Method => &[Self::Target, Self::Service, Self::Code],
            Grouping::Caller => &[Self::Caller],
            Grouping::Process => &[Self::Target],
            Grouping::Container => &[],
        };
        [names, &Self::value_variants()[Self::Container as usize..]].concat()
    }

    pub fn get_title(self) -> &'static str {
        match self {
            Self::Caller => "CALLER",
            Self::Target => "TARGET",
            Self::Service => "SERVICE",
            Self::Code => "CODE",
            Self::Container => "CONTAINER",
            Self::Count => "COUNT",
            Self::Rate => "RATE",
            Self::Bytes => "BYTES",
            Self::Failed => "FAIL",
            Self::Pending => "PEND",
            Self::QueueP50 => "Q-P50",
            Self::QueueP99 => "Q-P99",
            Self::ServiceP50 => "S-P50",
            Self::ServiceP99 => "S-P99",
            Self::ServiceMax => "S-MAX",
            Self::Time => "TIME",
        }
    }

    pub fn is_numeric(self) -> bool {
        self as usize > Self::Container as usize
    }

    /// Returns `None` for a text column, and for a percentile without samples.
    fn get_number(self, row: &Row) -> Option<u64> {
        let statistics = &row.statistics;
        match self {
            Self::Caller | Self::Target | Self::Service | Self::Code | Self::Container => None,
            Self::Count => Some(statistics.count),
            Self::Rate => Some((row.rate * 1e6) as u64),
            Self::Bytes => Some(statistics.request_bytes + statistics.reply_bytes),
            Self::Failed => Some(row.get_failed_count()),
            Self::Pending => Some(row.pending_count),
            Self::QueueP50 => statistics.queue.get_percentile(50),
            Self::QueueP99 => statistics.queue.get_percentile(99),
            Self::ServiceP50 => statistics.service.get_percentile(50),
            Self::ServiceP99 => statistics.service.get_percentile(99),
            Self::ServiceMax => statistics.service.get_percentile(100),
            Self::Time => Some(row.get_total_ns()),
        }
    }

    pub fn get_sort_key(self, row: &Row) -> SortKey {
        match self {
            Self::Code => SortKey::Code(row.identity.code),
            _ if self.is_numeric() => SortKey::Number(Reverse(self.get_number(row))),
            _ => SortKey::Text(self.format_cell(row).to_lowercase()),
        }
    }

    /// The result has only printable characters.
    pub fn format_cell(self, row: &Row) -> String {
        let identity = &row.identity;
        let format_number =
            |format: fn(u64) -> String| self.get_number(row).map_or("-".into(), format);
        match self {
            Self::Caller => format_caller(identity),
            Self::Target => format_target(identity),
            Self::Service => format_service(identity),
            Self::Code => format_method_code(identity),
            Self::Container => format_name(identity.container.as_deref()),
            Self::Count | Self::Failed | Self::Pending => format_number(format_count),
            Self::Rate => format_rate(row.rate),
            Self::Bytes => format_number(format_bytes),
            _ => format_number(format_duration),
        }
    }
}

pub fn format_name(name: Option<&str>) -> String {
    escape_text(name.unwrap_or(UNKNOWN))
}

fn format_process(process: &ProcessLabel) -> String {
    format!("{}[{}]", format_name(process.name.as_deref()), process.pid)
}

pub fn format_caller(identity: &Identity) -> String {
    identity
        .caller
        .as_ref()
        .map_or(OTHER.into(), format_process)
}

pub fn format_target(identity: &Identity) -> String {
    let is_unknown = identity.code.is_some() || identity.container.is_some();
    let placeholder = if is_unknown { UNKNOWN } else { OTHER };
    identity
        .target
        .as_ref()
        .map_or(placeholder.into(), format_process)
}

pub fn format_service(identity: &Identity) -> String {
    match (&identity.service, identity.node) {
        (Some(service), _) => escape_text(service),
        (None, Some(node)) => format!("node:{node}"),
        (None, None) => "-".into(),
    }
}

pub fn format_method_code(identity: &Identity) -> String {
    let code = identity.code.map_or("-".into(), format_code);
    if identity.is_oneway == Some(true) {
        code + " oneway"
    } else {
        code
    }
}

/// Gives the totals of the report's rows.
pub fn format_summary(report: &Report) -> String {
    let sum_rows = |get_value: fn(&Row) -> u64| report.rows.iter().map(get_value).sum::<u64>();
    format!(
        "{} calls in {:.1}s, {}/s, {} failed, {} pending, {} events lost",
        sum_rows(|row| row.statistics.count),
        report.duration_ns as f64 / 1e9,
        format_rate(report.rows.iter().fold(0.0, |sum, row| sum + row.rate)),
        sum_rows(Row::get_failed_count),
        sum_rows(|row| row.pending_count),
        report.lost_event_count,
    )
}
