// SPDX-License-Identifier: GPL-2.0

//! `aidl-bench N` makes N warm AIDL calls that echo 64 bytes, and prints the nanoseconds per call.
//! It starts `rsb_hub` and `aidl-service` from the `PATH`, and stops them at the end.

use std::num::NonZeroU32;
use std::time::Instant;

use binder_clients::daemon::{start_context, Example};
use binder_clients::{IExample, TestResult};

const WARM_UP: u32 = 200;

fn run_calls(service: &dyn IExample, count: u32) -> TestResult {
    let payload = [0x5a; 64];
    for _ in 0..count {
        if service.echo(&payload)? != payload {
            return Err("the reply is not what was sent".into());
        }
    }
    Ok(())
}

fn main() -> TestResult {
    let calls = std::env::args()
        .nth(1)
        .and_then(|argument| argument.parse().ok());
    let calls: NonZeroU32 = calls.ok_or("usage: aidl-bench CALLS")?;
    let _hub = start_context()?;
    let service = Example::start("bench")?;
    run_calls(&*service.proxy, WARM_UP)?;
    let start = Instant::now();
    run_calls(&*service.proxy, calls.get())?;
    println!("{}", (start.elapsed() / calls.get()).as_nanos());
    Ok(())
}
