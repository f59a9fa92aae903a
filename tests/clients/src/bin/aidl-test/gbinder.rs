// SPDX-License-Identifier: GPL-2.0

//! libgbinder, the C library under Waydroid and Sailfish OS.

use std::process::Command;

use binder_clients::daemon::{start_context, Daemon};
use binder_clients::{device_name, device_path, TestResult};

use crate::{run_program, start_example};

crate::tests![
    libgbinder_tools_list_and_call_rsbinder_service,
    libgbinder_passes_buffer_objects_and_fd_array_both_ways,
];

fn device() -> String {
    device_path(&device_name()).display().to_string()
}

fn libgbinder_tools_list_and_call_rsbinder_service() -> TestResult {
    let (_hub, _service) = start_example()?;
    let device = device();
    let names = run_program("binder-list", &["-d", &device])?;
    assert!(names.lines().any(|name| name == "example"));
    // binder-call exits with status 2 even after a successful call, so check its output.
    let call = Command::new("binder-call")
        .args(["--aidl", "-d", &device, "example"])
        .args(["1", "\"GLib\"u", "reply", "i32", "s16"])
        .output()?;
    assert!(
        call.stdout.starts_with(b"0 \"Hello, GLib: you are pid "),
        "{call:?}"
    );
    Ok(())
}

fn libgbinder_passes_buffer_objects_and_fd_array_both_ways() -> TestResult {
    let _hub = start_context()?;
    let _service = Daemon::service(Command::new("gbinder-pair").args(["service", &device()]))?;
    let args = ["client", &device(), "one", "two", "three"];
    assert_eq!(
        run_program("gbinder-pair", &args)?,
        "pipe 0: one\npipe 1: two\npipe 2: three\nreply: one+two+three\nreply's pipe: done\n"
    );
    Ok(())
}
