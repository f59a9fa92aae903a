// SPDX-License-Identifier: GPL-2.0

//! The thread pool, and the order of oneway calls.

use std::collections::BTreeSet;
use std::{fs, thread};

use binder_clients::{TestResult, SPAWNED_THREADS};
use rsbinder::BinderResult;

use crate::start_example;

crate::tests![
    pool_grows_on_demand_to_max_threads,
    concurrent_callers_receive_matching_replies,
    oneway_calls_to_one_node_arrive_in_order,
    sync_call_bypasses_queued_oneway_calls,
];

/// The service enters the pool with two threads of its own, which do not count towards the limit.
const POOL_SIZE: i32 = SPAWNED_THREADS as i32 + 2;

/// Runs `work` on `count` threads at once.
fn run_in_parallel<T: Send>(
    count: i32,
    work: impl Fn(i32) -> BinderResult<T> + Sync,
) -> BinderResult<Vec<T>> {
    let work = &work;
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|n| scope.spawn(move || work(n))).collect();
        threads
            .into_iter()
            .map(|handle| handle.join().unwrap())
            .collect()
    })
}

fn pool_grows_on_demand_to_max_threads() -> TestResult {
    let (_hub, service) = start_example()?;
    // No call returns until all are being served.
    let servers = run_in_parallel(POOL_SIZE, |_| service.proxy.waitAtBarrier(POOL_SIZE))?;
    assert_eq!(BTreeSet::from_iter(servers).len(), POOL_SIZE as usize);
    let tasks = fs::read_dir(format!("/proc/{}/task", service.process.pid()))?;
    assert_eq!(tasks.count(), POOL_SIZE as usize);
    Ok(())
}

fn concurrent_callers_receive_matching_replies() -> TestResult {
    let (_hub, service) = start_example()?;
    run_in_parallel(2 * POOL_SIZE, |thread| {
        for call in 0..20 {
            let payload = format!("thread {thread}, call {call}").into_bytes();
            assert_eq!(service.proxy.echo(&payload)?, payload);
        }
        Ok(())
    })?;
    Ok(())
}

fn oneway_calls_to_one_node_arrive_in_order() -> TestResult {
    const CALLS: i32 = 300;
    let (_hub, service) = start_example()?;
    // With a full pool, only the driver keeps the calls from racing each other.
    run_in_parallel(POOL_SIZE, |_| service.proxy.waitAtBarrier(POOL_SIZE))?;
    (0..CALLS).try_for_each(|value| service.proxy.append(value))?;
    assert_eq!(
        service.proxy.waitForValues(CALLS)?,
        Vec::from_iter(0..CALLS)
    );
    Ok(())
}

fn sync_call_bypasses_queued_oneway_calls() -> TestResult {
    let (_hub, mut service) = start_example()?;
    service.proxy.waitAtBarrierOneway(2)?;
    service.proxy.append(1)?;
    service.process.expect_line("waiting at barrier")?;
    assert_eq!(service.proxy.waitForValues(0)?, []);
    service.proxy.waitAtBarrier(2)?;
    assert_eq!(service.proxy.waitForValues(1)?, [1]);
    Ok(())
}
