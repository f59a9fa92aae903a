// SPDX-License-Identifier: GPL-2.0

//! `aidl-test [NAME]...` tests the driver through real Binder programs, and prints KTAP.
//!
//! rsbinder opens one device per process, permanently. So each test runs in a process of its own,
//! on a new binderfs device, with its own `rsb_hub`.

mod calls;
mod deaths;
mod files;
mod gbinder;
mod objects;
mod selftests;
mod threads;
mod tools;

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Command, ExitCode};
use std::time::Duration;
use std::{env, thread};

use binder_clients::daemon::{start_context, Daemon, Example};
use binder_clients::{device_path, TestResult};
use rsbinder::{binderfs, BinderResult, StatusCode, DEFAULT_BINDER_CONTROL_PATH};
use rustix::process::{kill_process_group, Pid, Signal};

type Test = (&'static str, fn() -> TestResult);

/// Lists a module's tests under their own names.
macro_rules! tests {
    ($($name:ident),* $(,)?) => {
        pub const TESTS: &[$crate::Test] = &[$((stringify!($name), $name)),*];
    };
}
use tests;

const GROUPS: &[&[Test]] = &[
    calls::TESTS,
    objects::TESTS,
    files::TESTS,
    threads::TESTS,
    deaths::TESTS,
    tools::TESTS,
    gbinder::TESTS,
    selftests::TESTS,
];

/// The environment variable that names the test which a child process runs.
const TEST_VARIABLE: &str = "AIDL_TEST";
/// The tests that an installed selftest skips, by a part of their names, with the reasons.
const GUEST_ONLY_TESTS: &[(&str, &str)] = &[
    ("libgbinder_", "libgbinder is not part of the selftests"),
    (
        "kernel_binderfs_selftests_",
        "the kernel's collection filesystems/binderfs has them",
    ),
    (
        "_on_dev_binder",
        "it would become the context manager of /dev/binder",
    ),
];
const TIMEOUT: Duration = Duration::from_secs(240);

/// Starts a service manager, and a service called `example`.
fn start_example() -> TestResult<(Daemon, Example)> {
    Ok((start_context()?, Example::start("example")?))
}

/// Returns the transaction error in `result`, if any.
fn get_transaction_error<T>(result: BinderResult<T>) -> Option<StatusCode> {
    result.err().map(|status| status.transaction_error())
}

/// Runs a program that must succeed, and returns what it printed.
fn run_program(program: &str, args: &[&str]) -> TestResult<String> {
    let output = Command::new(program).args(args).output()?;
    let text = String::from_utf8(output.stdout)?;
    eprint!("{text}{}", String::from_utf8_lossy(&output.stderr));
    if !output.status.success() {
        return Err(format!("{program} {args:?}: {}", output.status).into());
    }
    Ok(text)
}

/// Polls until `condition` is true.
fn wait_until(mut condition: impl FnMut() -> TestResult<bool>) -> TestResult {
    while !condition()? {
        thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}

fn find_test(name: &str) -> TestResult<Test> {
    let test = GROUPS.concat().into_iter().find(|test| test.0 == name);
    Ok(test.ok_or(format!("no test is called {name}"))?)
}

/// Whether `binder-sandbox` has started this program, and not a suite in its own guest.
fn is_installed_selftest() -> bool {
    env::var_os("BINDER_SANDBOX").is_some()
}

fn get_skip_reason(name: &str) -> Option<&'static str> {
    GUEST_ONLY_TESTS
        .iter()
        .find(|(part, _)| is_installed_selftest() && name.contains(part))
        .map(|&(_, reason)| reason)
}

fn run_test_in_process(name: &str) -> TestResult {
    thread::spawn(|| {
        thread::sleep(TIMEOUT);
        eprintln!("timeout after {TIMEOUT:?}");
        process::exit(1);
    });
    find_test(name)?.1()
}

/// Runs a test in a new process, and shows its output if it fails.
fn spawn_test(name: &str) -> TestResult<bool> {
    let device = format!("test-{}", process::id());
    binderfs::add_device(Path::new(DEFAULT_BINDER_CONTROL_PATH), &device)?;
    fs::set_permissions(device_path(&device), Permissions::from_mode(0o666))?;
    let log_path = env::temp_dir().join(&device);
    let log = File::create(&log_path)?;
    let mut child = Command::new(env::current_exe()?)
        .env(TEST_VARIABLE, name)
        .env("BINDER_DEVICE", &device)
        .stdout(log.try_clone()?)
        .stderr(log)
        .process_group(0)
        .spawn()?;
    let status = child.wait()?;
    if !status.success() {
        // After a timeout, the test's daemons are still running. Otherwise the group is empty.
        let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
        for line in String::from_utf8_lossy(&fs::read(&log_path)?).lines() {
            println!("# {line}");
        }
        println!("# {status}");
    }
    fs::remove_file(log_path)?;
    fs::remove_file(device_path(&device))?;
    Ok(status.success())
}

fn main() -> TestResult<ExitCode> {
    if let Ok(name) = env::var(TEST_VARIABLE) {
        return run_test_in_process(&name).map(|()| ExitCode::SUCCESS);
    }
    if env::var_os("GUEST_KERNEL").is_none() && !is_installed_selftest() {
        eprintln!(
            "aidl-test changes the machine that it runs on; use run_kselftest.sh or qemu/run"
        );
        return Ok(ExitCode::from(2));
    }
    let named_tests = env::args().skip(1).map(|name| find_test(&name));
    let mut selected = named_tests.collect::<TestResult<Vec<_>>>()?;
    if selected.is_empty() {
        selected = GROUPS.concat();
    }
    println!("KTAP version 1\n1..{}", selected.len());
    let mut code = ExitCode::SUCCESS;
    for (number, (name, _)) in (1..).zip(selected) {
        if let Some(reason) = get_skip_reason(name) {
            println!("ok {number} {name} # SKIP {reason}");
        } else if spawn_test(name)? {
            println!("ok {number} {name}");
        } else {
            println!("not ok {number} {name}");
            code = ExitCode::FAILURE;
        }
    }
    Ok(code)
}
