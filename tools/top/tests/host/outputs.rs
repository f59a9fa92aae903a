// SPDX-License-Identifier: GPL-2.0

//! Grouping, filtering and sorting, and each output format.

use std::collections::HashSet;

use binder_top::output::units::{format_bytes, format_count, format_duration};
use serde_json::json;

use crate::generator::*;

/// Has an escape sequence, a quote, a newline, a backslash, an entity, a C1 control and a
/// bidirectional override.
pub const HOSTILE_NAME: &str = "a\x1b[2J\"\n\\N&lt;\u{9b}\u{202e}é";
pub const ESCAPED_NAME: &str = r#"a\x1b[2J"\x0a\\N&lt;\u{9b}\u{202e}é"#;

pub fn create_workload() -> Generator {
    let mut generator = Generator::new();
    generator.define_process(300, "launcher", "lxc:waydroid");
    generator.define_service(NODE, "camera", "example.ICamera");
    (0..2).for_each(|_| generator.make_call(CLIENT, 1, 100, 800_000));
    (0..3).for_each(|_| generator.make_call(300, 1, 100, 1000));
    (0..4).for_each(|_| generator.make_call(300, 0x5f50_4e47, 100, 10));
    let id = generator.send_call(SERVER, CLIENT, 8, 2, ONEWAY);
    generator.time_ns += 5_000_000 - 2;
    generator.receive_transaction(CLIENT, id);
    generator.time_ns = 3_000_000_000;
    generator
}

pub fn create_hostile_workload() -> Generator {
    let mut generator = Generator::new();
    generator.define_process(CLIENT, HOSTILE_NAME, HOSTILE_NAME);
    generator.define_process(SERVER, HOSTILE_NAME, HOSTILE_NAME);
    generator.define_service(NODE, HOSTILE_NAME, HOSTILE_NAME);
    generator.make_call(CLIENT, 1, 10, 20);
    generator
}

#[track_caller]
fn assert_printable(text: &str) {
    let is_printable = |character| matches!(character, ' '..='~' | '\n' | 'é');
    assert!(text.chars().all(is_printable), "{text:?}");
}

#[test]
fn groups_merge_counts_and_percentiles() {
    let mut generator = create_workload();
    let cases = [
        (
            "call",
            "/code",
            json!([0x5f50_4e47, 1, 1, 2]),
            json!([4, 3, 2, 1]),
        ),
        (
            "method",
            "/code",
            json!([1, 0x5f50_4e47, 2]),
            json!([5, 4, 1]),
        ),
        (
            "caller",
            "/caller/name",
            json!(["launcher", "client", "server"]),
            json!([7, 2, 1]),
        ),
        (
            "process",
            "/target/name",
            json!(["server", "client"]),
            json!([9, 1]),
        ),
        (
            "container",
            "/container",
            json!(["lxc:waydroid", "host"]),
            json!([9, 1]),
        ),
    ];
    for (grouping, pointer, expected_keys, expected_counts) in cases {
        let report = generator.replay_json(&["--group", grouping, "--sort", "count"]);
        assert_eq!(collect_column(&report, pointer), expected_keys);
        assert_eq!(collect_column(&report, "/count"), expected_counts);
    }
    let report = generator.replay_json(&["--group", "method"]);
    let times = &find_row(&report, 1)["service_us"];
    assert!((1000..1016).contains(&get_microseconds(&times["p50"])));
    assert_eq!(times["p90"], 800_000.0);
}

#[test]
fn filter_needs_every_word_and_precedes_grouping() {
    let mut generator = create_workload();
    let cases = [
        ("icamera", json!([9])),
        ("LAUNCHER _png", json!([4])),
        ("oneway node:8", json!([1])),
        ("launcher oneway", json!([])),
    ];
    for (filter, expected) in cases {
        let report = generator.replay_json(&["--group", "container", "--filter", filter]);
        assert_eq!(collect_column(&report, "/count"), expected, "{filter}");
    }
}

#[test]
fn text_is_default_without_terminal() {
    let text = create_workload().replay_text(&[]);
    let lines: Vec<_> = text
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    assert_eq!(
        lines[0],
        "10 calls in 2.0s, 5.0/s, 0 failed, 0 pending, 0 events lost"
    );
    assert_eq!(
        lines[2],
        "client[100] server[200] camera 0x1 lxc:waydroid 2 1.0 96B 0 0 100us 100us 800ms 800ms 800ms 1.60s"
    );
    assert_eq!(
        lines[3],
        "server[200] client[100] node:8 0x2 oneway host 1 0.5 24B 0 0 5.00ms 5.00ms - - - 5.00ms"
    );
    assert!(lines[5].contains(" camera _PNG "), "{text}");
}

#[test]
fn quantities_fit_six_characters() {
    let durations = [
        0,
        999_400,
        999_600,
        99_960_000,
        3_000_000_000_000,
        36_000_000_000_000,
    ];
    assert_eq!(
        durations.map(format_duration),
        ["0.00us", "999us", "1.00ms", "100ms", "3000s", "10.0h"]
    );
    assert_eq!(
        [99_999, 100_000, 999_999].map(format_count),
        ["99999", "100k", "1.00M"]
    );
    assert_eq!(
        [999, 1000, 12_345_678].map(format_bytes),
        ["999B", "1.00kB", "12.3MB"]
    );
}

#[test]
fn openmetrics_has_same_figures_in_unique_series() {
    let mut generator = create_workload();
    // A second process with the same pid and name must not repeat a series.
    generator.create_task(1, CLIENT, false);
    generator.make_call(CLIENT, 1, 100, 900_000);
    let text = generator.replay_text(&["--openmetrics"]);
    let labels = r#"caller="client",caller_pid="100",caller_uid="1000",caller_container="host",target="server",target_pid="200",target_uid="2000",target_container="lxc:waydroid",container="lxc:waydroid",node="7",service="camera",interface="example.ICamera",code="0x1",oneway="false""#;
    for expected in [
        format!("binder_calls{{{labels}}} 3"),
        format!("binder_request_bytes{{{labels}}} 72"),
        format!("binder_queue_seconds{{{labels},quantile=\"0.5\"}} 0.0001"),
        format!("binder_service_seconds{{{labels},quantile=\"1.0\"}} 0.9"),
        "binder_top_lost_events 0".into(),
    ] {
        assert!(
            text.lines().any(|line| line == expected),
            "no {expected} in {text}"
        );
    }
    let mut series = HashSet::new();
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        assert!(
            series.insert(line.rsplit_once(' ').unwrap().0),
            "{line} is repeated"
        );
    }
    assert!(text.ends_with("\n# EOF\n"));
}

#[test]
fn dot_has_cluster_per_container_and_edge_per_row() {
    let text = create_workload().replay_text(&["--dot"]);
    for expected in [
        "subgraph cluster_0 {\n    label=\"host\";\n    p0 [label=\"client[100]\\nuid 1000\"];\n  }",
        r#"p0 -> p1 [label="camera 0x1\n2 calls\nqueue p99 100us\nservice p99 800ms", penwidth=5.0, style=solid"#,
        r#"p1 -> p0 [label="node:8 0x2 oneway\n1 calls\nqueue p99 5.00ms", penwidth=1.0, style=dashed"#,
    ] {
        assert!(text.contains(expected), "no {expected} in {text}");
    }
    assert_eq!(text.matches(" -> ").count(), 4);
}

#[test]
fn hostile_names_round_trip_in_json() {
    let mut generator = create_hostile_workload();
    assert_printable(&generator.replay_text(&["--json"]));
    let report = generator.replay_json(&[]);
    for pointer in [
        "/caller/name",
        "/target/name",
        "/container",
        "/service",
        "/interface",
    ] {
        assert_eq!(collect_column(&report, pointer), json!([HOSTILE_NAME]));
    }
}

#[test]
fn hostile_names_stay_text_in_other_formats() {
    let quoted_name = r#"a\\x1b[2J\"\\x0a\\\\N&lt;\\u{9b}\\u{202e}é"#;
    let cases = [
        ("--text", ESCAPED_NAME.to_owned(), 4),
        (
            "--openmetrics",
            format!("service=\"{quoted_name}\",interface=\"{quoted_name}\","),
            15,
        ),
        (
            "--dot",
            format!("label=\"{}", quoted_name.replace('&', "&amp;")),
            4,
        ),
    ];
    let mut generator = create_hostile_workload();
    for (option, expected, expected_count) in cases {
        let text = generator.replay_text(&[option]);
        assert_printable(&text);
        assert_eq!(text.matches(&expected).count(), expected_count, "{text}");
    }
}
