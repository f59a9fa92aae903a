// SPDX-License-Identifier: GPL-2.0

//! The report as one JSON object.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use crate::analysis::histogram::Histogram;
use crate::analysis::tasks::ProcessLabel;
use crate::codes::get_code_name;
use crate::escape::is_unprintable;
use crate::report::{Report, Row};

#[derive(Serialize)]
struct JsonReport<'a> {
    duration_s: f64,
    lost_events: u64,
    unpaired_calls: u64,
    unattributed_failures: u64,
    merged_rows: u64,
    netlink: bool,
    methods: Vec<JsonRow<'a>>,
}

#[derive(Serialize)]
struct JsonRow<'a> {
    caller: &'a Option<ProcessLabel>,
    target: &'a Option<ProcessLabel>,
    container: &'a Option<String>,
    node: Option<u32>,
    service: &'a Option<String>,
    interface: &'a Option<String>,
    code: Option<u32>,
    code_name: Option<String>,
    oneway: Option<bool>,
    count: u64,
    rate: f64,
    bytes: u64,
    request_bytes: u64,
    reply_bytes: u64,
    failed: u64,
    failures: BTreeMap<&'static str, u64>,
    warnings: BTreeMap<&'static str, u64>,
    pending: u64,
    oldest_pending_us: Option<f64>,
    queue_us: JsonTimes,
    service_us: JsonTimes,
}

#[derive(Serialize)]
struct JsonTimes {
    p50: Option<f64>,
    p90: Option<f64>,
    p99: Option<f64>,
    max: Option<f64>,
    sum: f64,
    samples: u64,
}

fn to_microseconds(duration_ns: u64) -> f64 {
    duration_ns as f64 / 1e3
}

impl From<&Histogram> for JsonTimes {
    fn from(histogram: &Histogram) -> Self {
        let [p50, p90, p99, max] =
            [50, 90, 99, 100].map(|percent| histogram.get_percentile(percent).map(to_microseconds));
        Self {
            p50,
            p90,
            p99,
            max,
            sum: to_microseconds(histogram.sum_ns),
            samples: histogram.count,
        }
    }
}

impl<'a> From<&'a Row> for JsonRow<'a> {
    fn from(row: &'a Row) -> Self {
        let Row {
            identity,
            statistics,
            ..
        } = row;
        Self {
            caller: &identity.caller,
            target: &identity.target,
            container: &identity.container,
            node: identity.node,
            service: &identity.service,
            interface: &identity.interface,
            code: identity.code,
            code_name: identity.code.and_then(get_code_name),
            oneway: identity.is_oneway,
            count: statistics.count,
            rate: row.rate,
            bytes: statistics.request_bytes + statistics.reply_bytes,
            request_bytes: statistics.request_bytes,
            reply_bytes: statistics.reply_bytes,
            failed: row.get_failed_count(),
            failures: row.iter_outcomes(true).collect(),
            warnings: row.iter_outcomes(false).collect(),
            pending: row.pending_count,
            oldest_pending_us: row.oldest_pending_ns.map(to_microseconds),
            queue_us: (&statistics.queue).into(),
            service_us: (&statistics.service).into(),
        }
    }
}

pub fn write_report(output: &mut dyn Write, report: &Report) -> io::Result<()> {
    let json = serde_json::to_string_pretty(&JsonReport {
        duration_s: report.duration_ns as f64 / 1e9,
        lost_events: report.lost_event_count,
        unpaired_calls: report.unpaired_count,
        unattributed_failures: report.unattributed_failure_count,
        merged_rows: report.merged_row_count,
        netlink: report.has_netlink,
        methods: report.rows.iter().map(JsonRow::from).collect(),
    })?;
    // JSON allows DEL, the C1 controls and bidirectional overrides in a string, but a terminal acts
    // on them. A newline is only outside strings.
    let needs_escape = |character| character != '\n' && is_unprintable(character);
    let mut written_size = 0;
    for (index, character) in json.match_indices(needs_escape) {
        output.write_all(&json.as_bytes()[written_size..index])?;
        character
            .encode_utf16()
            .try_for_each(|unit| write!(output, "\\u{unit:04x}"))?;
        written_size = index + character.len();
    }
    writeln!(output, "{}", &json[written_size..])
}
