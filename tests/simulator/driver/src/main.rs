// SPDX-License-Identifier: GPL-2.0

//! The driver's own files, unchanged, over mocks for `sys` and the `kernel` crate.

#![feature(arbitrary_self_types)]
// The kernel's own build lints the driver. Here, some of it has no caller.
#![allow(dead_code, unexpected_cfgs, unfulfilled_lint_expectations)]

#[macro_use]
extern crate simulator_macros;
extern crate kernel as pin_init;

mod sys;

macro_rules! module {
    (type: $module:ty, $($about:tt)*) => {
        fn main() {
            simulator::main(|| Ok(Box::new(<$module as kernel::Module>::init(&ThisModule)?)));
        }
    };
}

/// AddressSanitizer calls this, if it is defined, before it prints its own report.
#[no_mangle]
extern "C" fn __asan_on_error() {
    simulator::report_seed("AddressSanitizer detected an invalid access");
}

include!(concat!(env!("OUT_DIR"), "/rust_binder.rs"));
