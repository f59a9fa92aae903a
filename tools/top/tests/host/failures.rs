// SPDX-License-Identifier: GPL-2.0

//! How failures are attributed to rows.

use binder_top::codes::*;
use serde_json::json;

use crate::generator::*;

const WORKER: u32 = 300;

#[test]
fn report_is_attributed_to_node_of_failed_send() {
    let mut generator = Generator::new();
    generator.send_call(CLIENT, SERVER, 7, 1, ONEWAY);
    generator.add_transaction(CLIENT, 1, ONEWAY, [8, SERVER, 0, 0]);
    generator.add_report(CLIENT, [BR_FAILED_REPLY, CLIENT, SERVER, 1, ONEWAY, 0]);
    let id = generator.send_call(CLIENT, SERVER, 9, 1, 0);
    generator.release_buffer(CLIENT, id);
    generator.add_report(CLIENT, [BR_FROZEN_REPLY, CLIENT, SERVER, 1, 0, 0]);
    let report = generator.replay_json(&["--sort", "service"]);
    let expected = json!([{}, {"BR_FAILED_REPLY": 1}, {"BR_FROZEN_REPLY": 1}]);
    assert_eq!(collect_column(&report, "/failures"), expected);
    assert_eq!(collect_column(&report, "/pending"), json!([1, 0, 0]));
}

#[test]
fn failure_without_send_event_does_not_fail_previous_call() {
    let mut generator = Generator::new();
    generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY);
    generator.add_report(CLIENT, [BR_DEAD_REPLY, CLIENT, 0, 1, ONEWAY, 0]);
    let report = generator.replay_json(&["--sort", "failed"]);
    assert_eq!(
        collect_column(&report, "/target/pid"),
        json!([null, SERVER])
    );
    assert_eq!(collect_column(&report, "/count"), json!([1, 1]));
    assert_eq!(collect_column(&report, "/failed"), json!([1, 0]));
}

#[test]
fn warnings_are_not_failures() {
    let mut generator = Generator::new();
    let id = generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY);
    generator.add_report(
        CLIENT,
        [BR_ONEWAY_SPAM_SUSPECT, CLIENT, SERVER, 1, ONEWAY, 0],
    );
    generator.add_report(
        CLIENT,
        [BR_TRANSACTION_PENDING_FROZEN, CLIENT, SERVER, 1, ONEWAY, 0],
    );
    generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY);
    generator.supersede_call(CLIENT, id);
    let report = generator.replay_json(&[]);
    let row = find_row(&report, 1);
    let expected =
        json!({"BR_ONEWAY_SPAM_SUSPECT": 1, "BR_TRANSACTION_PENDING_FROZEN": 1, "superseded": 1});
    assert_eq!(row["warnings"], expected);
    assert_eq!((&row["failed"], &row["pending"]), (&json!(0), &json!(1)));
}

#[test]
fn death_counts_once_with_or_without_report() {
    for is_reported in [false, true] {
        let mut generator = Generator::new();
        generator.start_call(1);
        generator.send_call(CLIENT + 1, SERVER, NODE, 2, ONEWAY);
        generator.exit_task(SERVER, "server");
        if is_reported {
            generator.add_report(WORKER, [BR_DEAD_REPLY, CLIENT, SERVER, 1, 0, 0]);
            generator.add_report(WORKER, [BR_DEAD_REPLY, CLIENT + 1, SERVER, 2, ONEWAY, 0]);
        }
        let report = generator.replay_json(&[]);
        let expected = json!([{"BR_DEAD_REPLY": 1}, {"BR_DEAD_REPLY": 1}]);
        assert_eq!(collect_column(&report, "/failures"), expected);
        assert_eq!(collect_column(&report, "/pending"), json!([0, 0]));
    }
}

#[test]
fn report_after_send_ends_matching_call() {
    let mut generator = Generator::new();
    generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY);
    generator.send_call(CLIENT, SERVER, NODE, 2, ONEWAY);
    generator.add_report(SERVER, [BR_FAILED_REPLY, CLIENT, SERVER, 2, ONEWAY, 0]);
    let report = generator.replay_json(&["--sort", "code"]);
    assert_eq!(collect_column(&report, "/failed"), json!([0, 1]));
    assert_eq!(collect_column(&report, "/pending"), json!([1, 0]));
}

#[test]
fn reply_to_dead_caller_has_service_time() {
    let mut generator = Generator::new();
    generator.start_call(1);
    generator.exit_task(CLIENT, "client");
    generator.advance_us(700);
    generator.add_report(SERVER, [BR_DEAD_REPLY, SERVER, 0, 0, 0, 1]);
    generator.add_report(SERVER + 1, [BR_DEAD_REPLY, SERVER + 1, 0, 0, 0, 1]);
    let report = generator.replay_json(&[]);
    assert_eq!(
        find_row(&report, 1)["failures"],
        json!({"BR_DEAD_REPLY": 1})
    );
    assert_eq!(
        get_microseconds(&find_row(&report, 1)["service_us"]["max"]),
        700
    );
    assert_eq!(report["unattributed_failures"], 1);
}

#[test]
fn failures_are_inferred_without_netlink() {
    let mut generator = Generator::create(create_temporary_path(), false);
    generator.add_transaction(CLIENT, 1, ONEWAY, [NODE, SERVER, 0, 0]);
    generator.start_call(2);
    let id = generator.send_call(CLIENT, SERVER, NODE, 3, 0);
    generator.release_buffer(CLIENT, id);
    let report = generator.replay_json(&[]);
    assert_eq!(
        collect_column(&report, "/failures/unknown"),
        json!([1, 1, 1])
    );
    assert_eq!(report["netlink"], false);
}
