// SPDX-License-Identifier: GPL-2.0

//! The driver's files whose soundness rests on the ordering of atomics, unchanged, under loom.
//!
//! Loom tries every interleaving, and every stale value that an ordering allows. It sees a race
//! only on its own cells, so a [`RaceDetector`] represents the memory that a protocol publishes.

#![cfg(test)]

// To the driver's files, this crate is `kernel`: the host's mock, with atomics that loom sees.
extern crate self as kernel;

mod atomic;
mod protocols;

pub(crate) use host::{alloc, page, prelude, warn_on};

pub(crate) mod sync {
    pub(crate) mod atomic {
        pub(crate) use crate::atomic::{Acquire, Atomic, Relaxed, Release};
    }
}

#[derive(Default)]
pub(crate) struct RaceDetector(loom::cell::UnsafeCell<()>);

impl RaceDetector {
    fn read(&self) {
        self.0.with(|_| ());
    }

    fn write(&self) {
        self.0.with_mut(|_| ());
    }
}

#[allow(non_camel_case_types, clippy::missing_safety_doc)]
pub(crate) mod bindings {
    use std::{cell::UnsafeCell, ffi::c_void};

    pub(crate) use host::bindings::{copy_from_user, kfree, kunmap_local, memcpy, memset};

    pub(crate) struct page {
        pub(crate) bytes: UnsafeCell<[u64; crate::page::PAGE_SIZE / 8]>,
        pub(crate) zeroing: crate::RaceDetector,
    }

    pub(crate) unsafe fn kmap_local_page(page: *mut page) -> *mut c_void {
        (*page).zeroing.read();
        (*page).bytes.get().cast()
    }
}

// The kernel's own toolchain formats and lints the driver's files.
#[rustfmt::skip]
#[allow(dead_code, unused_imports, unused_macros, clippy::all)]
#[path = "../../../sys"]
mod sys {
    pub(crate) mod bug;
    pub(crate) mod cell;
    pub(crate) mod pages;
    pub(crate) mod queue;
    #[path = "compat/backports/set_once.rs"]
    pub(crate) mod set_once;
    #[path = "../tests/orderings/src/shrinker.rs"]
    pub(crate) mod shrinker;
}
