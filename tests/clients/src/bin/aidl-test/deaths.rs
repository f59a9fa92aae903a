// SPDX-License-Identifier: GPL-2.0

//! Processes that die or freeze, as the others see them.

use std::sync::mpsc::{channel, Sender};
use std::sync::Arc;
use std::time::Duration;

use binder_clients::daemon::{build_example_command, start_context, Daemon, Example};
use binder_clients::listener::DeathNotification;
use binder_clients::{device_name, TestResult};
use rsbinder::{hub, FrozenState, FrozenStateChangeCallback, Interface, ProcessState};
use rsbinder::{StatusCode, WIBinder};

use crate::{get_transaction_error, run_program, start_example, wait_until};

crate::tests![
    killed_service_notifies_client_and_is_unregistered,
    service_death_during_call_returns_dead_object,
    subscriber_death_notifies_service,
    new_hub_replaces_dead_hub,
    frozen_service_rejects_sync_calls_and_queues_oneway_calls,
];

fn killed_service_notifies_client_and_is_unregistered() -> TestResult {
    let (_hub, mut service) = start_example()?;
    ProcessState::start_thread_pool();
    let notification = DeathNotification::new(service.proxy.as_binder())?;
    service.process.kill()?;
    notification.wait()?;
    assert_eq!(
        get_transaction_error(service.proxy.echo(&[])),
        Some(StatusCode::DeadObject)
    );
    // The hub removes the name on another thread. Until then, a look-up would get the dead object.
    wait_until(|| {
        let services = hub::get_service_debug_info()?;
        Ok(services.iter().all(|entry| entry.name != "example"))
    })?;
    assert_eq!(Example::start("example")?.proxy.echo(b"new")?, b"new");
    Ok(())
}

fn service_death_during_call_returns_dead_object() -> TestResult {
    let (_hub, service) = start_example()?;
    assert_eq!(
        get_transaction_error(service.proxy.crash()),
        Some(StatusCode::DeadObject)
    );
    Ok(())
}

fn subscriber_death_notifies_service() -> TestResult {
    let (_hub, mut service) = start_example()?;
    let mut subscriber = Example::start("subscriber")?;
    service.proxy.subscribe(&subscriber.proxy.newListener()?)?;
    subscriber.process.kill()?;
    service.process.expect_line("subscriber died")
}

fn new_hub_replaces_dead_hub() -> TestResult {
    let device = device_name();
    let mut first = start_context()?;
    ProcessState::start_thread_pool();
    let notification = DeathNotification::new(ProcessState::as_self().context_object()?)?;
    first.kill()?;
    notification.wait()?;
    let _second = Daemon::hub(&device)?;
    let _service = Daemon::service(&mut build_example_command("late"))?;
    run_program("rsb_service", &["--device", &device, "check", "late"]).map(drop)
}

struct FreezeListener(Sender<FrozenState>);

impl FrozenStateChangeCallback for FreezeListener {
    fn on_state_changed(&self, _: &WIBinder, state: FrozenState) {
        let _ = self.0.send(state);
    }
}

fn frozen_service_rejects_sync_calls_and_queues_oneway_calls() -> TestResult {
    let (_hub, service) = start_example()?;
    ProcessState::start_thread_pool();
    let (driver, pid) = (ProcessState::as_self(), service.process.pid());
    let (sender, states) = channel();
    let notification = Arc::new(FreezeListener(sender));
    let object = service.proxy.as_binder();
    object.add_frozen_state_change_callback_arc(&notification)?;
    assert_eq!(states.recv()?, FrozenState::Unfrozen);

    driver.freeze_process(pid, true, Duration::from_secs(60))?;
    assert_eq!(states.recv()?, FrozenState::Frozen);
    let error = get_transaction_error(service.proxy.echo(&[]));
    assert_eq!(error, Some(StatusCode::FailedTransaction));
    service.proxy.append(8)?;
    let freeze_info = driver.process_freeze_info(pid)?;
    assert!(freeze_info.sync_received && freeze_info.async_received);

    driver.freeze_process(pid, false, Duration::ZERO)?;
    assert_eq!(states.recv()?, FrozenState::Unfrozen);
    assert_eq!(service.proxy.waitForValues(1)?, [8]);
    Ok(())
}
