// SPDX-License-Identifier: GPL-2.0

//! The report in OpenMetrics' text format, within the subset that Prometheus's own format shares.
//!
//! Each run starts from zero, so the counts are gauges.

use std::io::{self, Write};

use crate::analysis::histogram::Histogram;
use crate::codes::format_code;
use crate::escape::escape_quoted;
use crate::report::{Identity, Report, Row};

const QUANTILES: [(&str, u64); 4] = [("0.5", 50), ("0.9", 90), ("0.99", 99), ("1.0", 100)];

/// A sample's label, if it has one besides its row's, and its value.
type Sample = (Option<(&'static str, &'static str)>, f64);

struct Family {
    name: &'static str,
    metric_type: &'static str,
    help: &'static str,
    list_samples: fn(&Row) -> Vec<Sample>,
}

const fn define_gauge(
    name: &'static str,
    help: &'static str,
    list_samples: fn(&Row) -> Vec<Sample>,
) -> Family {
    Family {
        name,
        metric_type: "gauge",
        help,
        list_samples,
    }
}

const fn define_summary(
    name: &'static str,
    help: &'static str,
    list_samples: fn(&Row) -> Vec<Sample>,
) -> Family {
    Family {
        name,
        metric_type: "summary",
        help,
        list_samples,
    }
}

const FAMILIES: [Family; 12] = [
    define_gauge("calls", "Calls sent.", |row| {
        vec![(None, row.statistics.count as f64)]
    }),
    define_gauge("calls_per_second", "Mean rate of calls.", |row| {
        vec![(None, row.rate)]
    }),
    define_gauge("request_bytes", "Size of all requests.", |row| {
        vec![(None, row.statistics.request_bytes as f64)]
    }),
    define_gauge("reply_bytes", "Size of all replies.", |row| {
        vec![(None, row.statistics.reply_bytes as f64)]
    }),
    define_gauge("failed_calls", "Calls that failed.", |row| {
        vec![(None, row.get_failed_count() as f64)]
    }),
    define_gauge("failures", "Calls that failed, by reason.", |row| {
        list_outcomes(row, true)
    }),
    define_gauge(
        "warnings",
        "Oneway calls with a warning, by reason.",
        |row| list_outcomes(row, false),
    ),
    define_gauge("pending_calls", "Calls outstanding at the end.", |row| {
        vec![(None, row.pending_count as f64)]
    }),
    define_gauge(
        "oldest_pending_seconds",
        "Age of the oldest outstanding call.",
        |row| {
            Vec::from_iter(
                row.oldest_pending_ns
                    .map(|age_ns| (None, to_seconds(age_ns))),
            )
        },
    ),
    define_gauge(
        "time_seconds",
        "Sum of all queue times and service times.",
        |row| vec![(None, to_seconds(row.get_total_ns()))],
    ),
    define_summary(
        "queue_seconds",
        "Time from a call's send to its receipt.",
        |row| list_quantiles(&row.statistics.queue),
    ),
    define_summary(
        "service_seconds",
        "Time from a call's receipt to its reply.",
        |row| list_quantiles(&row.statistics.service),
    ),
];

fn to_seconds(duration_ns: u64) -> f64 {
    duration_ns as f64 / 1e9
}

fn list_outcomes(row: &Row, is_failure: bool) -> Vec<Sample> {
    row.iter_outcomes(is_failure)
        .map(|(name, count)| (Some(("reason", name)), count as f64))
        .collect()
}

fn list_quantiles(histogram: &Histogram) -> Vec<Sample> {
    let get_sample = |(quantile, percent)| {
        Some((
            Some(("quantile", quantile)),
            to_seconds(histogram.get_percentile(percent)?),
        ))
    };
    QUANTILES.into_iter().filter_map(get_sample).collect()
}

/// Every field of `identity` is a label, so no two rows have the same set.
fn list_labels(identity: &Identity) -> Vec<String> {
    let mut labels = Vec::new();
    let mut add_label = |name: &str, value: Option<String>| {
        labels.extend(value.map(|value| format!("{name}=\"{}\"", escape_quoted(&value))));
    };
    for (role, process) in [("caller", &identity.caller), ("target", &identity.target)] {
        if let Some(process) = process {
            add_label(role, process.name.clone());
            add_label(&format!("{role}_pid"), Some(process.pid.to_string()));
            add_label(
                &format!("{role}_uid"),
                process.uid.map(|uid| uid.to_string()),
            );
            add_label(&format!("{role}_container"), process.container.clone());
        }
    }
    add_label("container", identity.container.clone());
    add_label("node", identity.node.map(|node| node.to_string()));
    add_label("service", identity.service.clone());
    add_label("interface", identity.interface.clone());
    add_label("code", identity.code.map(format_code));
    add_label(
        "oneway",
        identity.is_oneway.map(|is_oneway| is_oneway.to_string()),
    );
    labels
}

fn write_metadata(
    output: &mut dyn Write,
    name: &str,
    metric_type: &str,
    help: &str,
) -> io::Result<()> {
    writeln!(
        output,
        "# HELP binder_{name} {help}\n# TYPE binder_{name} {metric_type}"
    )
}

pub fn write_report(output: &mut dyn Write, report: &Report) -> io::Result<()> {
    let totals = [
        (
            "top_duration_seconds",
            "Length of the measurement.",
            to_seconds(report.duration_ns),
        ),
        (
            "top_lost_events",
            "Trace events that were lost.",
            report.lost_event_count as f64,
        ),
        (
            "top_unpaired_calls",
            "Calls whose times are missing.",
            report.unpaired_count as f64,
        ),
        (
            "top_unattributed_failures",
            "Failures of unknown calls.",
            report.unattributed_failure_count as f64,
        ),
        (
            "top_merged_rows",
            "Rows that were merged to bound memory.",
            report.merged_row_count as f64,
        ),
        (
            "top_netlink",
            "Whether the driver reports failures.",
            report.has_netlink.into(),
        ),
    ];
    for (name, help, value) in totals {
        write_metadata(output, name, "gauge", help)?;
        writeln!(output, "binder_{name} {value}")?;
    }
    let row_labels: Vec<_> = report
        .rows
        .iter()
        .map(|row| list_labels(&row.identity))
        .collect();
    for Family {
        name,
        metric_type,
        help,
        list_samples,
    } in FAMILIES
    {
        write_metadata(output, name, metric_type, help)?;
        for (row, labels) in report.rows.iter().zip(&row_labels) {
            for (label, value) in list_samples(row) {
                let mut labels = labels.clone();
                labels.extend(label.map(|(name, value)| format!("{name}=\"{value}\"")));
                writeln!(output, "binder_{name}{{{}}} {value}", labels.join(","))?;
            }
        }
    }
    writeln!(output, "# EOF")
}
