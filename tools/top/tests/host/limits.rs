// SPDX-License-Identifier: GPL-2.0

//! The bounds on memory.

use std::fs;
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};

use serde_json::{json, Value};

use crate::generator::*;

fn sum_column(report: &Value, pointer: &str) -> u64 {
    let column = collect_column(report, pointer);
    column
        .as_array()
        .unwrap()
        .iter()
        .map(|value| value.as_u64().unwrap())
        .sum()
}

#[test]
fn evicted_rows_keep_their_method_and_totals() {
    let mut generator = Generator::new();
    for pid in 1000..1100 {
        generator.make_call(pid, 1, 10, 20);
        generator.make_call(CLIENT, 2, 10, 20);
    }
    let report = generator.replay_json(&["--max-rows", "4", "--sort", "count"]);
    assert_eq!(collect_column(&report, "/count"), json!([100, 97, 1, 1, 1]));
    assert_eq!(collect_column(&report, "/code"), json!([2, 1, 1, 1, 1]));
    assert_eq!(report["methods"][1]["caller"], Value::Null);
    assert_eq!(report["methods"][1]["service_us"]["sum"], 97.0 * 20.0);
    assert_eq!(report["merged_rows"], 97);
}

/// Adds processes that each make a call to a new node, which stays queued or in service. Half exit.
fn add_churn(generator: &mut Generator, indexes: std::ops::Range<u32>) {
    for index in indexes {
        let pid = 1000 + index * 2;
        generator.create_task(CLIENT, pid, false);
        generator.define_process(pid, &format!("process{index}"), "host");
        let id = generator.send_call(pid, SERVER, index + 1, index, index % 2);
        if index % 3 == 0 {
            generator.receive_transaction(SERVER, id);
        }
        if index % 4 < 2 {
            generator.exit_task(pid, "process");
        }
        if index % 4 == 0 {
            generator.define_service(index + 1, "service", "interface");
        }
        if index % 1000 == 0 {
            generator.end_batch();
        }
    }
    generator.end_batch();
}

#[test]
fn memory_stops_growing_as_pids_and_nodes_come_and_go() {
    const CALL_COUNT: u32 = 400_000;
    let mut command = Command::new(PROGRAM);
    command.args(["--replay", "/dev/stdin", "--json", "--group", "container"]);
    let child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let pipe_path = format!(
        "/proc/self/fd/{}",
        child.stdin.as_ref().unwrap().as_raw_fd()
    );
    let mut generator = Generator::create(pipe_path.into(), true);
    let read_peak_kib = || -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let mut words = status
            .split_whitespace()
            .skip_while(|&word| word != "VmHWM:");
        words.nth(1).unwrap().parse().unwrap()
    };
    add_churn(&mut generator, 0..CALL_COUNT / 2);
    let first_peak_kib = read_peak_kib();
    add_churn(&mut generator, CALL_COUNT / 2..CALL_COUNT);
    let second_peak_kib = read_peak_kib();
    drop(generator);
    println!("peak memory: {first_peak_kib} KiB, then {second_peak_kib} KiB");
    // A full hash table can still double once, to make room for deleted entries.
    assert!(second_peak_kib < first_peak_kib + (8 << 10));
    assert!(second_peak_kib < 100 << 10);

    let report: Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(sum_column(&report, "/count"), u64::from(CALL_COUNT));
    assert_eq!(
        sum_column(&report, "/request_bytes"),
        u64::from(CALL_COUNT) * DATA_SIZE
    );
    assert!(report["unpaired_calls"].as_u64().unwrap() > 0);
}
