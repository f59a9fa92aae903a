// SPDX-License-Identifier: GPL-2.0

//! Checks what tracing requires. Each error names what is missing, and the remedy.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{bail, ensure, Result};

use crate::procfs::INITIAL_PID_NAMESPACE;

const MOUNT_POINTS: [&str; 2] = ["/sys/kernel/tracing", "/sys/kernel/debug/tracing"];

fn has_filesystem(name: &str) -> bool {
    let filesystems = fs::read_to_string("/proc/filesystems").unwrap_or_default();
    filesystems.split_whitespace().any(|word| word == name)
}

/// Returns the mount point of tracefs, if this process can trace a Binder driver there.
pub fn check_requirements() -> Result<&'static Path> {
    ensure!(
        rustix::process::geteuid().is_root(),
        "tracing needs root; run: sudo binder-top (on Android: adb root)"
    );
    ensure!(
        Path::new("/proc/self").exists(),
        "/proc is not mounted; run: mount -t proc proc /proc"
    );
    // A kernel without pid namespaces lacks this file.
    if let Ok(namespace) = fs::metadata("/proc/self/ns/pid") {
        ensure!(
            namespace.ino() == INITIAL_PID_NAMESPACE,
            "trace events have the host's pids, and this is another pid namespace; \
             run binder-top on the host, where it shows every container"
        );
    }
    let mut mount_points = MOUNT_POINTS.into_iter().map(Path::new);
    let Some(tracefs) = mount_points.find(|path| path.join("instances").is_dir()) else {
        ensure!(
            has_filesystem("tracefs"),
            "this kernel has no tracefs; use one with CONFIG_FTRACE and CONFIG_EVENT_TRACING"
        );
        bail!("tracefs is not mounted; run: mount -t tracefs tracefs /sys/kernel/tracing");
    };
    if !tracefs.join("events/binder/binder_transaction").is_dir() {
        ensure!(
            !has_filesystem("binder"),
            "this Binder driver lacks the trace event binder_transaction; \
             use rust_binder or the C driver"
        );
        bail!("no Binder driver is loaded; run: modprobe rust_binder, or modprobe binder_linux");
    }
    Ok(tracefs)
}
