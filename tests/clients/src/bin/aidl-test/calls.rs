// SPDX-License-Identifier: GPL-2.0

//! Look-ups, payloads, errors and the caller's identity.

use std::os::unix::process::CommandExt;
use std::process;

use binder_clients::daemon::{build_example_command, start_context, Daemon, Example};
use binder_clients::listener::create_listener;
use binder_clients::TestResult;
use rsbinder::{hub, ProcessState, StatusCode};
use rustix::io::Errno;

use crate::{get_transaction_error, start_example};

crate::tests![
    lookup_finds_only_registered_service,
    echoed_parcels_of_all_sizes_are_intact,
    oversized_transaction_fails_and_next_succeeds,
    oversized_reply_fails_and_next_succeeds,
    service_specific_error_reaches_caller,
    caller_identity_is_reported_without_pid_for_oneway,
];

/// More than the 1 MiB less two pages that rsbinder maps.
const TOO_LARGE: usize = 1 << 20;

fn lookup_finds_only_registered_service() -> TestResult {
    let (_hub, service) = start_example()?;
    let greeting = format!("Hello, wörld: you are pid {}, uid 0", process::id());
    assert_eq!(service.proxy.greet("wörld")?, greeting);
    assert!(hub::try_get_service("missing")?.is_none());
    Ok(())
}

fn echoed_parcels_of_all_sizes_are_intact() -> TestResult {
    let (_hub, service) = start_example()?;
    let page = rustix::param::page_size();
    for size in [0, 1, 7, page - 1, page, page + 1, 65_537, 800_000] {
        // A prime period, so that a page at the wrong offset is detected.
        let data: Vec<u8> = (0..size).map(|index| (index % 251) as u8).collect();
        assert!(service.proxy.echo(&data)? == data, "{size} bytes differ");
    }
    Ok(())
}

fn oversized_transaction_fails_and_next_succeeds() -> TestResult {
    let (_hub, service) = start_example()?;
    let result = service.proxy.echo(&vec![1; TOO_LARGE]);
    assert_eq!(
        get_transaction_error(result),
        Some(StatusCode::FailedTransaction)
    );
    let cause = rsbinder::get_extended_error()?.param;
    assert_eq!(cause, -Errno::NOSPC.raw_os_error());
    assert_eq!(service.proxy.echo(b"small")?, b"small");
    Ok(())
}

fn oversized_reply_fails_and_next_succeeds() -> TestResult {
    let (_hub, service) = start_example()?;
    let result = service.proxy.zeros(TOO_LARGE as i32);
    assert_eq!(
        get_transaction_error(result),
        Some(StatusCode::FailedTransaction)
    );
    assert_eq!(service.proxy.zeros(3)?, [0; 3]);
    Ok(())
}

fn service_specific_error_reaches_caller() -> TestResult {
    let (_hub, service) = start_example()?;
    let status = service.proxy.fail(77).err().ok_or("the call succeeded")?;
    assert_eq!(status.service_specific_error(), 77);
    Ok(())
}

fn caller_identity_is_reported_without_pid_for_oneway() -> TestResult {
    const USER: u32 = 1234;
    let _hub = start_context()?;
    ProcessState::start_thread_pool();
    let process = Daemon::service(build_example_command("unprivileged").uid(USER))?;
    let service = Example::look_up("unprivileged", process)?;
    let (local_listener, received) = create_listener(Ok);

    service.proxy.callBack(&local_listener, 1)?;
    let call = received.recv()?;
    assert_eq!((call.pid, call.uid), (service.process.pid(), USER));

    service.proxy.subscribe(&local_listener)?;
    service.proxy.publish(2)?;
    let event = received.recv()?;
    assert_eq!((event.pid, event.uid), (0, USER));
    Ok(())
}
