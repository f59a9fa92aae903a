// SPDX-License-Identifier: GPL-2.0

//! rsbinder's own programs: `rsb_hub`, `rsb_service` and `rsb_device`.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::process::Command;

use binder_clients::daemon::{build_example_command, start_context, Daemon};
use binder_clients::{device_name, device_path, TestResult};
use rsbinder::hub;

use crate::{run_program, start_example};

crate::tests![
    demo_runs_on_dev_binder,
    second_hub_on_same_device_fails,
    rsb_service_dumps_service_to_pipe,
    rsb_device_adds_device_with_separate_context_manager,
    rsb_device_mounts_missing_binderfs,
];

/// Runs `script` in a private mount namespace.
fn run_in_mount_namespace(script: &str) -> TestResult<String> {
    run_program("unshare", &["-m", "sh", "-ec", script])
}

fn demo_runs_on_dev_binder() -> TestResult {
    // rsb_hub looks only in /dev/binderfs, so the node is bound over one there.
    let script = "mount --bind /dev/binder /dev/binderfs/$BINDER_DEVICE; aidl-client";
    let output = run_in_mount_namespace(script)?;
    assert!(output.ends_with("All replies were correct.\n"));
    Ok(())
}

fn second_hub_on_same_device_fails() -> TestResult {
    let (_hub, _service) = start_example()?;
    let second = Command::new("rsb_hub")
        .args(["--insecure-allow-all", "--device", &device_name()])
        .output()?;
    assert_eq!(second.status.code(), Some(1));
    let message = String::from_utf8(second.stderr)?;
    assert!(message.contains("already"), "{message}");
    assert!(hub::try_get_service("example")?.is_some());
    Ok(())
}

fn rsb_service_dumps_service_to_pipe() -> TestResult {
    let (_hub, _service) = start_example()?;
    let args = ["--device", &device_name(), "dump", "example", "all"];
    assert_eq!(
        run_program("rsb_service", &args)?,
        "example, arguments: all\n"
    );
    Ok(())
}

fn rsb_device_adds_device_with_separate_context_manager() -> TestResult {
    const ADDED: &str = "added";
    let _hub = start_context()?;
    run_program("rsb_device", &[ADDED, "--group", "55", "--mode", "0660"])?;
    let node = fs::metadata(device_path(ADDED))?;
    assert!(node.file_type().is_char_device());
    assert_eq!((node.mode() & 0o777, node.gid()), (0o660, 55));
    assert!(run_program("rsb_device", &[ADDED])?.contains("Device added already exists"));

    let _other_hub = Daemon::hub(ADDED)?;
    let _service = Daemon::service(build_example_command("there").env("BINDER_DEVICE", ADDED))?;
    run_program("rsb_service", &["--device", ADDED, "check", "there"])?;
    assert!(hub::try_get_service("there")?.is_none());

    fs::remove_file(format!("/dev/{ADDED}"))?;
    Ok(fs::remove_file(device_path(ADDED))?)
}

fn rsb_device_mounts_missing_binderfs() -> TestResult {
    let output = run_in_mount_namespace(
        "umount /dev/binderfs
        rsb_device fresh
        rm /dev/fresh
        BINDER_DEVICE=fresh aidl-client",
    )?;
    assert!(output.contains("BinderFS mounted at /dev/binderfs"));
    Ok(())
}
