// SPDX-License-Identifier: GPL-2.0

//! The driver's pure files, compiled unchanged for the host, and their tests.
//!
//! [`commands`] and [`parcel`] check the two parsers, for the property tests and the fuzzers.

#![deny(unsafe_code)]

// The kernel's own toolchain formats and lints these files.
#[rustfmt::skip]
#[allow(dead_code, unexpected_cfgs, unused_imports, clippy::all)]
#[path = "../../.."]
mod driver {
    pub(crate) mod defs;
    pub(crate) mod allocation {
        pub(crate) mod async_space;
        pub(crate) mod ranges;
        pub(crate) mod sizes;
    }
    pub(crate) mod collections {
        pub(crate) mod small_vec;
        pub(crate) mod prealloc;
        pub(crate) mod tree;
    }
    pub(crate) mod error;
    pub(crate) mod node {
        pub(crate) mod counts;
        pub(crate) mod handles;
    }
    pub(crate) mod sched {
        pub(crate) mod priority;
    }
    #[allow(unsafe_code)]
    pub(crate) mod sys {
        pub(crate) mod bug;
        pub(crate) mod bytes;
        pub(crate) mod cell;
        pub(crate) mod queue;
    }
    pub(crate) mod transaction {
        pub(crate) mod layout;
    }
    pub(crate) mod work {
        pub(crate) mod notification_state;
    }
}
use driver::*;

// Its items are `pub(super)`, so it is a child of the crate root.
#[cfg(test)]
#[rustfmt::skip]
#[allow(dead_code, clippy::all)]
#[path = "../../../thread/return_buffer.rs"]
mod return_buffer;

pub mod commands;
pub mod parcel;
#[cfg(test)]
mod tests;
