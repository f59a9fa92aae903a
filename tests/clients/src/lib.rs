// SPDX-License-Identifier: GPL-2.0

//! What the programs here share: the AIDL interfaces, and the service processes.

pub mod daemon;
pub mod listener;

use std::path::PathBuf;

use rsbinder::{ProcessState, DEFAULT_BINDERFS_PATH};

#[allow(clippy::all, reason = "generated code")]
mod generated {
    rsbinder::include_aidl!("example");
}
pub use generated::example::IExample::{BnExample, IExample};
pub use generated::example::IListener::{BnListener, IListener};

/// The result of an operation whose error is only reported.
pub type TestResult<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The name of the binderfs device to use: `$BINDER_DEVICE`, or `binder`.
pub fn device_name() -> String {
    std::env::var("BINDER_DEVICE").unwrap_or_else(|_| "binder".into())
}

/// Returns the path of the binderfs device `name`.
pub fn device_path(name: &str) -> PathBuf {
    PathBuf::from(DEFAULT_BINDERFS_PATH).join(name)
}

/// The maximum number of `BR_SPAWN_LOOPER` requests for each process.
pub const SPAWNED_THREADS: u32 = 6;

/// Opens and maps the device. No thread serves calls until the caller starts the pool.
pub fn open_driver() -> TestResult {
    let path = device_path(&device_name());
    ProcessState::init(&path.to_string_lossy(), SPAWNED_THREADS)?;
    Ok(())
}
