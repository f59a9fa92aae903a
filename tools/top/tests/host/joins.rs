// SPDX-License-Identifier: GPL-2.0

//! Which events are joined, and the times that result.

use binder_top::analysis::histogram::Histogram;
use serde_json::json;

use crate::generator::*;

#[test]
fn row_has_count_rate_bytes_and_percentiles() {
    let mut generator = Generator::new();
    for index in 1..=100 {
        generator.make_call(CLIENT + index as u32 % 2, 2, index * 10, index * 3000);
    }
    generator.time_ns = 21_000_000_000;
    let report = generator.replay_json(&[]);
    let row = find_row(&report, 2);
    assert_eq!(report["duration_s"], 20.0);
    assert_eq!((&row["count"], &row["rate"]), (&json!(100), &json!(5.0)));
    assert_eq!(row["bytes"], 200 * DATA_SIZE);
    assert_eq!(row["reply_bytes"], 100 * DATA_SIZE);
    assert_eq!(
        row["caller"],
        json!({"pid": 100, "name": "client", "uid": 1000, "container": "host"})
    );
    assert_eq!(row["container"], "lxc:waydroid");
    for (times, step_us) in [(&row["queue_us"], 10.0), (&row["service_us"], 3000.0)] {
        for (name, rank) in [("p50", 50.0), ("p90", 90.0), ("p99", 99.0)] {
            let ratio = times[name].as_f64().unwrap() / (rank * step_us);
            assert!((1.0..1.016).contains(&ratio), "{name} of {times}");
        }
        assert_eq!(times["max"], 100.0 * step_us);
        assert_eq!(times["sum"], 5050.0 * step_us);
    }
}

#[test]
fn percentile_error_is_below_one_64th_at_every_magnitude() {
    for value in (0..62).flat_map(|shift| [(1u64 << shift) - 1, 1 << shift, 3 << shift]) {
        let mut histogram = Histogram::default();
        histogram.record(value);
        histogram.record(u64::MAX);
        let median = histogram.get_percentile(50).unwrap();
        assert!(
            (value..=value + value / 64).contains(&median),
            "{median} for {value}"
        );
        assert_eq!(histogram.get_percentile(100), Some(u64::MAX));
    }
}

#[test]
fn nested_calls_are_joined_innermost_first() {
    let mut generator = Generator::new();
    generator.start_call(1);
    generator.advance_us(100);
    let id = generator.send_call(SERVER, CLIENT, 8, 2, 0);
    generator.receive_transaction(CLIENT, id);
    generator.advance_us(20);
    generator.start_call(3);
    generator.advance_us(3);
    generator.finish_call(SERVER, CLIENT);
    generator.finish_call(CLIENT, SERVER);
    generator.finish_call(SERVER, CLIENT);
    let report = generator.replay_json(&[]);
    let get_service_us = |code| get_microseconds(&find_row(&report, code)["service_us"]["max"]);
    assert_eq!([1, 2, 3].map(get_service_us), [123, 23, 3]);
    assert_eq!(collect_column(&report, "/failed"), json!([0, 0, 0]));
}

#[test]
fn oneway_calls_have_own_row_and_pending_age() {
    let mut generator = Generator::new();
    let ids = [0; 3].map(|_| generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY));
    generator.advance_us(500);
    generator.receive_transaction(SERVER, ids[0]);
    generator.make_call(CLIENT, 1, 100, 200);
    let report = generator.replay_json(&["--sort", "count"]);
    assert_eq!(collect_column(&report, "/oneway"), json!([true, false]));
    assert_eq!(collect_column(&report, "/count"), json!([3, 1]));
    assert_eq!(collect_column(&report, "/pending"), json!([2, 0]));
    assert_eq!(
        collect_column(&report, "/service_us/p50"),
        json!([null, 200.0])
    );
    let row = &report["methods"][0];
    assert_eq!(get_microseconds(&row["queue_us"]["max"]), 500);
    assert_eq!(get_microseconds(&row["oldest_pending_us"]), 800);
}

#[test]
fn call_is_joined_across_batches_and_hours() {
    let mut generator = Generator::new();
    generator.start_call(1);
    generator.end_batch();
    generator.advance_us(7_200_000_000);
    generator.finish_call(SERVER, CLIENT);
    let report = generator.replay_json(&[]);
    assert_eq!(
        get_microseconds(&find_row(&report, 1)["service_us"]["max"]),
        7_200_000_000
    );
}

#[test]
fn reply_to_call_from_before_start_is_ignored() {
    let mut generator = Generator::new();
    generator.receive_transaction(SERVER, 12345);
    generator.finish_call(SERVER, CLIENT);
    generator.make_call(CLIENT, 1, 10, 20);
    let report = generator.replay_json(&[]);
    assert_eq!(collect_column(&report, "/service_us/sum"), json!([20.0]));
    assert_eq!(collect_column(&report, "/reply_bytes"), json!([DATA_SIZE]));
}

#[test]
fn reply_after_loss_is_not_joined_to_earlier_call() {
    let mut generator = Generator::new();
    generator.start_call(1);
    generator.lossy_cpu = Some(2);
    generator.finish_call(SERVER, CLIENT);
    generator.advance_us(1_000_000);
    generator.start_call(2);
    generator.lossy_cpu = None;
    generator.finish_call(SERVER, CLIENT);
    generator.make_call(CLIENT, 3, 10, 20);
    let report = generator.replay_json(&["--sort", "code"]);
    assert_eq!(collect_column(&report, "/count"), json!([1, 1, 1]));
    assert_eq!(
        collect_column(&report, "/service_us/max"),
        json!([null, null, 20.0])
    );
    assert_eq!(collect_column(&report, "/failed"), json!([0, 0, 0]));
    assert_eq!(
        (&report["lost_events"], &report["unpaired_calls"]),
        (&json!(3), &json!(2))
    );
}

#[test]
fn reply_during_another_cpus_loss_is_not_joined() {
    let mut generator = Generator::new();
    generator.start_call(1);
    let id = generator.send_call(SERVER, CLIENT, 8, 2, 0);
    generator.receive_transaction(CLIENT, id);
    // The server's next reply is to code 3, whose send is lost.
    generator.lossy_cpu = Some(1);
    generator.start_call(3);
    generator.finish_call(SERVER, CLIENT);
    generator.lossy_cpu = None;
    generator.finish_call(CLIENT, SERVER);
    let report = generator.replay_json(&[]);
    assert_eq!(find_row(&report, 1)["service_us"]["samples"], 0);
    assert_eq!(report["lost_events"], 3);
}

#[test]
fn id_reused_after_lost_send_is_not_joined() {
    let mut generator = Generator::new();
    let id = generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY);
    generator.advance_us(1_000_000);
    generator.next_id = id;
    generator.lossy_cpu = Some(3);
    generator.send_call(300, SERVER, NODE, 2, ONEWAY);
    generator.lossy_cpu = None;
    generator.exit_task(300, "other");
    generator.receive_transaction(SERVER, id);
    assert_eq!(
        find_row(&generator.replay_json(&[]), 1)["queue_us"]["samples"],
        0
    );
}

#[test]
fn calls_are_joined_across_id_wrap() {
    for first_id in [i32::MAX as u32 - 2, u32::MAX - 2] {
        let mut generator = Generator::new();
        generator.next_id = first_id;
        (0..4).for_each(|_| generator.make_call(CLIENT, 1, 10, 20));
        let report = generator.replay_json(&[]);
        assert_eq!(find_row(&report, 1)["queue_us"]["sum"], 40.0);
        assert_eq!(find_row(&report, 1)["service_us"]["sum"], 80.0);
    }
}

#[test]
fn two_queued_calls_with_one_id_are_not_timed() {
    let mut generator = Generator::new();
    let id = generator.send_call(CLIENT, SERVER, NODE, 1, ONEWAY);
    generator.advance_us(1_000_000);
    generator.next_id = id;
    generator.send_call(CLIENT, SERVER, 8, 2, ONEWAY);
    generator.receive_transaction(SERVER, id);
    generator.receive_transaction(SERVER + 1, id);
    let report = generator.replay_json(&[]);
    assert_eq!(collect_column(&report, "/queue_us/samples"), json!([0, 0]));
    assert_eq!(report["unpaired_calls"], 2);
}

#[test]
fn call_in_service_keeps_its_reply_when_its_id_is_reused() {
    let mut generator = Generator::new();
    generator.start_call(1);
    generator.advance_us(1000);
    generator.next_id = 1;
    let id = generator.send_call(CLIENT + 1, SERVER, NODE, 2, 0);
    generator.receive_transaction(SERVER + 1, id);
    generator.advance_us(30);
    generator.finish_call(SERVER, CLIENT);
    generator.finish_call(SERVER + 1, CLIENT + 1);
    let report = generator.replay_json(&[]);
    let get_service_us = |code| get_microseconds(&find_row(&report, code)["service_us"]["max"]);
    assert_eq!([1, 2].map(get_service_us), [1030, 30]);
}

#[test]
fn own_lookups_are_not_counted() {
    let mut generator = Generator::new();
    generator.define_process(OWN_PID, "binder-top", "host");
    generator.make_call(OWN_PID + 1, 1, 10, 20);
    generator.add_report(OWN_PID + 1, [0x7205, OWN_PID + 1, 0, 1, 0, 0]);
    generator.make_call(CLIENT, 2, 10, 20);
    assert_eq!(
        collect_column(&generator.replay_json(&[]), "/code"),
        json!([2])
    );
}
