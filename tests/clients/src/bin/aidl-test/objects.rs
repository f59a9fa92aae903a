// SPDX-License-Identifier: GPL-2.0

//! Objects in parcels: callbacks, translation and lifetime.

use std::thread;

use binder_clients::daemon::Example;
use binder_clients::listener::create_listener;
use binder_clients::{IExample, TestResult};
use rsbinder::{hub, BinderResult, Interface, ProcessState, Strong};

use crate::start_example;

crate::tests![
    nested_callbacks_without_pool_run_on_waiting_thread,
    stored_listener_is_called_on_pool_thread,
    handle_returned_to_owner_becomes_local_object,
    same_node_always_gets_same_handle,
    forwarded_handle_calls_owner_directly,
    object_is_released_with_last_handle,
];

/// Adds up the numbers to `last`, with one more level of calls in each direction for each.
fn sum_by_callbacks(service: &Strong<dyn IExample>, last: i32) -> BinderResult<i32> {
    if last == 0 {
        return Ok(0);
    }
    let (nested_service, caller) = (service.clone(), thread::current().id());
    let (adder, received) =
        create_listener(move |value| Ok(value + sum_by_callbacks(&nested_service, value - 1)?));
    let sum = service.callBack(&adder, last)?;
    assert_eq!(received.try_recv().map(|call| call.thread), Ok(caller));
    Ok(sum)
}

fn nested_callbacks_without_pool_run_on_waiting_thread() -> TestResult {
    let (_hub, service) = start_example()?;
    // Deeper than the service has threads, so its side must reuse the waiting thread too.
    assert_eq!(sum_by_callbacks(&service.proxy, 20)?, 210);
    Ok(())
}

fn stored_listener_is_called_on_pool_thread() -> TestResult {
    let (_hub, service) = start_example()?;
    ProcessState::start_thread_pool();
    let (local_listener, received) = create_listener(Ok);
    service.proxy.subscribe(&local_listener)?;
    // Only the service's handle keeps it alive now.
    drop(local_listener);
    service.proxy.publish(5)?;
    let event = received.recv()?;
    assert_eq!(event.value, 5);
    assert_ne!(event.thread, thread::current().id());
    Ok(())
}

fn handle_returned_to_owner_becomes_local_object() -> TestResult {
    let (_hub, service) = start_example()?;
    let local_listener = create_listener(Ok).0.as_binder();
    let returned = service.proxy.echoBinder(&local_listener)?;
    assert!(!returned.is_remote());
    assert_eq!(returned, local_listener);
    Ok(())
}

fn same_node_always_gets_same_handle() -> TestResult {
    let (_hub, service) = start_example()?;
    let other = Example::start("other")?;
    let first = service.proxy.as_binder();
    assert_eq!(hub::check_service("example").as_ref(), Some(&first));
    assert_eq!(service.proxy.echoBinder(&first)?, first);
    assert_eq!(other.proxy.echoBinder(&first)?, first);
    assert_ne!(other.proxy.as_binder(), first);
    Ok(())
}

fn forwarded_handle_calls_owner_directly() -> TestResult {
    let (_hub, mut owner) = start_example()?;
    let third = Example::start("third")?;
    let object = owner.proxy.newListener()?;
    assert_eq!(third.proxy.callBack(&object, 9)?, 9);
    let line = format!("listener called by {}", third.process.pid());
    owner.process.expect_line(&line)
}

fn object_is_released_with_last_handle() -> TestResult {
    let (_hub, mut owner) = start_example()?;
    let mut third = Example::start("third")?;
    third.proxy.subscribe(&owner.proxy.newListener()?)?;
    // This call also flushes the release of this process's handle to the driver.
    third.proxy.publish(3)?;
    owner.process.expect_line("listener received 3")?;
    third.process.kill()?;
    owner.process.expect_line("listener released")
}
