// SPDX-License-Identifier: GPL-2.0

//! Starts a service manager and a service, calls them, and prints each step. Every line shows an
//! actual reply, and a wrong reply ends the program with an error.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::process;

use binder_clients::daemon::{start_context, Example};
use binder_clients::listener::{create_listener, DeathNotification};
use binder_clients::{device_name, device_path, TestResult};
use rsbinder::{hub, Interface, ParcelFileDescriptor, ProcessState, StatusCode};

const NAME: &str = "example";

fn print_step(direction: &str, message: impl Display) {
    println!("  {direction:<20}{message}");
}

/// Prints `actual`, and fails unless it equals `expected`.
fn check_reply<T: PartialEq<W> + Debug, W: Debug>(
    direction: &str,
    actual: T,
    expected: W,
) -> TestResult {
    print_step(direction, format!("{actual:?}"));
    if actual != expected {
        return Err(format!("expected {expected:?}").into());
    }
    Ok(())
}

fn register_service() -> TestResult<Example> {
    println!("\nRegister and look up");
    let service = Example::start(NAME)?;
    let pid = service.process.pid();
    print_step(
        "service -> rsb_hub",
        format!("addService({NAME:?}), from pid {pid}"),
    );
    print_step("client -> rsb_hub", format!("which pid owns {NAME:?}?"));
    let services = hub::get_service_debug_info()?;
    let entry = services.iter().find(|entry| entry.name == NAME);
    let owner = entry.ok_or("the service is not listed")?.debugPid;
    check_reply("client <- rsb_hub", owner, pid)?;
    print_step("client -> rsb_hub", format!("checkService({NAME:?})"));
    let object = service.proxy.as_binder();
    let handle = object.as_proxy().ok_or("not a remote object")?.handle();
    print_step("client <- rsb_hub", format!("handle {handle}"));
    Ok(service)
}

fn demonstrate_call(service: &Example) -> TestResult {
    println!("\nCall; the kernel identifies the caller");
    print_step("client -> service", "greet(\"client\")");
    let (pid, uid) = (process::id(), rustix::process::geteuid().as_raw());
    let expected = format!("Hello, client: you are pid {pid}, uid {uid}");
    check_reply(
        "client <- service",
        service.proxy.greet("client")?,
        expected,
    )
}

fn demonstrate_callback(service: &Example) -> TestResult {
    println!("\nPass an object, and be called back");
    let (doubler, _) = create_listener(|value| {
        print_step("service -> client", format!("  onCall({value})"));
        print_step("service <- client", format!("  {}", 2 * value));
        Ok(2 * value)
    });
    print_step("client -> service", "callBack(listener, 21)");
    check_reply(
        "client <- service",
        service.proxy.callBack(&doubler, 21)?,
        42,
    )
}

fn demonstrate_fd_passing(service: &Example) -> TestResult {
    println!("\nPass an open file");
    let text = "a file that has no name any more";
    let path = std::env::temp_dir().join(format!("aidl-client-{}", process::id()));
    fs::write(&path, text)?;
    let file = ParcelFileDescriptor::new(File::open(&path)?);
    fs::remove_file(&path)?;
    print_step("client -> service", "readFile(descriptor)");
    check_reply("client <- service", service.proxy.readFile(&file)?, text)
}

fn demonstrate_death_notification(service: &mut Example) -> TestResult {
    println!("\nReceive a death notification");
    ProcessState::start_thread_pool();
    let notification = DeathNotification::new(service.proxy.as_binder())?;
    print_step("client", format!("kill -KILL {}", service.process.pid()));
    service.process.kill()?;
    notification.wait()?;
    print_step("client <- driver", "binderDied()");
    print_step("client -> service", "greet(\"anyone\")");
    let error = service.proxy.greet("anyone").err();
    let error = error.ok_or("a dead service replied")?.transaction_error();
    check_reply("client <- driver", error, StatusCode::DeadObject)
}

fn main() -> TestResult {
    let hub = start_context()?;
    println!(
        "rsb_hub (pid {}) is the service manager of {}. The client is pid {}.",
        hub.pid(),
        device_path(&device_name()).display(),
        process::id()
    );
    let mut service = register_service()?;
    demonstrate_call(&service)?;
    demonstrate_callback(&service)?;
    demonstrate_fd_passing(&service)?;
    demonstrate_death_notification(&mut service)?;
    println!("\nAll replies were correct.");
    Ok(())
}
