// SPDX-License-Identifier: GPL-2.0

//! Invalid options and recordings, and page layouts that the generator does not produce.

use std::fs::{self, File};
use std::num::NonZeroUsize;
use std::process::Command;

use binder_top::options::Options;
use binder_top::output::json;
use binder_top::recording::replay_file;
use binder_top::report::{RateWindow, Report};
use binder_top::trace::decoder::Decoder;
use clap::Parser;

use crate::generator::*;
use crate::outputs::create_workload;

#[track_caller]
fn assert_error(arguments: &[&str], expected_status: i32, expected_text: &str) {
    let output = run_program(arguments);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(expected_status), "{message}");
    assert!(message.contains(expected_text), "{message}");
    assert!(output.stdout.is_empty());
}

#[test]
fn invalid_options_are_rejected() {
    // With `--replay`, an option that is wrongly accepted cannot start a trace.
    let check_rejected = |arguments: &[&str], text| {
        assert_error(&[&["--replay", "/dev/null"], arguments].concat(), 2, text);
    };
    for seconds in ["0", "-1", "nan", "inf", "1e30", "1s", ""] {
        check_rejected(
            &[&format!("--interval={seconds}")],
            "expected a number of seconds",
        );
    }
    check_rejected(&["--json", "--dot"], "cannot be used with");
    check_rejected(&["--dot", "--group", "caller"], "cannot be used with");
    check_rejected(&["--duration", "1"], "cannot be used with");
    check_rejected(&["--sort", "speed"], "service-p99");
    check_rejected(&["--max-rows", "0"], "1..=1000000");
    check_rejected(&["--buffer-kib", "1"], "8..=262144");
}

#[test]
fn unreadable_recording_is_an_error() {
    assert_error(
        &["--replay", "/nonexistent\x1b"],
        1,
        r#""/nonexistent\u{1b}": No such file"#,
    );
    assert_error(
        &["--replay", "/dev/null"],
        1,
        "not a file from this version's --record",
    );
    assert_error(&["--replay", "/"], 1, "Is a directory");
}

#[test]
fn write_error_is_reported() {
    let mut generator = create_workload();
    generator.end_batch();
    let full_device = File::options().write(true).open("/dev/full").unwrap();
    let output = Command::new(PROGRAM)
        .arg("--replay")
        .arg(&generator.path)
        .stdout(full_device)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("cannot write the report: No space left")
    );
}

#[test]
fn truncated_recording_yields_its_complete_batches() {
    let mut generator = create_workload();
    generator.end_batch();
    generator.make_call(CLIENT, 9, 10, 20);
    generator.end_batch();
    let bytes = fs::read(&generator.path).unwrap();
    fs::write(&generator.path, &bytes[..bytes.len() - 3]).unwrap();
    let output = run_program(&["--replay", generator.path.to_str().unwrap()]);
    assert!(output.status.success());
    assert!(output.stdout.starts_with(b"10 calls in 2.0s"));
    assert!(String::from_utf8_lossy(&output.stderr).contains("is truncated"));
}

#[test]
fn corrupt_recording_never_panics() {
    let mut generator = create_workload();
    generator.end_batch();
    let original = fs::read(&generator.path).unwrap();
    let view = Options::parse_from(["binder-top"]).get_view();
    let mut error_count = 0;
    for (index, byte) in (0..original.len()).zip([0xff, 0, b'9'].into_iter().cycle()) {
        let mut bytes = original.clone();
        bytes[index] = byte;
        // Unlike truncating, replacing a file does not wait for the disk.
        fs::remove_file(&generator.path).unwrap();
        fs::write(&generator.path, bytes).unwrap();
        match replay_file(&generator.path, NonZeroUsize::MIN) {
            Ok((analysis, _)) => {
                let report = Report::new(&analysis, &view, RateWindow::WholeDuration);
                json::write_report(&mut Vec::new(), &report).unwrap();
            }
            Err(_) => error_count += 1,
        }
    }
    assert!((1..original.len()).contains(&error_count));
}

#[test]
fn missing_field_is_named() {
    let mut formats = create_formats();
    let format = formats.get_mut("binder/binder_transaction").unwrap();
    *format = format.replace("to_thread", "thread");
    let message = format!("{:#}", Decoder::new(&formats).err().unwrap());
    assert_eq!(
        message,
        "unsupported format of binder/binder_transaction: no field to_thread"
    );
}

#[test]
fn padding_absolute_timestamps_and_watermark_are_honored() {
    let create_receipt = |delta: u32| [3 | delta << 5, 2, SERVER, 1];
    let discarded_record = [29 | 1 << 5, 12, 0xdead, 0xbeef];
    let absolute_timestamp = [31 | 9 << 5, 1];
    let final_padding = [29, 0xdead];
    let records = [
        &create_receipt(5)[..],
        &discarded_record,
        &create_receipt(1),
        &absolute_timestamp,
    ];
    let words = [&records.concat()[..], &create_receipt(2), &final_padding].concat();
    let header = [1000, 0, words.len() as u32 * 4, 0];
    let page: Vec<_> = header
        .into_iter()
        .chain(words)
        .flat_map(u32::to_le_bytes)
        .collect();

    let mut decoder = Decoder::new(&create_formats()).unwrap();
    decoder.add_page(0, &page).unwrap();
    let mut drain_times = |watermark_ns| {
        decoder
            .drain_events(watermark_ns)
            .map(|event| event.time_ns)
            .collect::<Vec<_>>()
    };
    assert_eq!(drain_times(1006), [1005, 1006]);
    assert_eq!(drain_times(u64::MAX), [(1 << 27) + 11]);
    assert!(decoder.add_page(0, &page[..page.len() - 1]).is_err());
}
