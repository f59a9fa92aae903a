// SPDX-License-Identifier: GPL-2.0

//! Feature probes. This file is not linked into the driver: `Kbuild` compiles it once per item.
//! Each item that compiles defines a `cfg` for the driver's Rust and a macro for its C.

#![allow(unused, missing_docs)]

use kernel::bindings;

// Linux 6.18 has these, and Android's 6.12 lacks them or has them under other names.

#[cfg(HAVE_AREF)]
use kernel::sync::aref::ARef;

#[cfg(HAVE_CPU)]
use kernel::cpu::{nr_cpu_ids, CpuId};

#[cfg(HAVE_PIN_INIT)]
use pin_init::zeroed;

#[cfg(HAVE_POLL_WAIT)]
use bindings::poll_wait;

#[cfg(HAVE_RCU)]
use kernel::sync::rcu::read_lock;

#[cfg(HAVE_START_CREATING)]
use bindings::simple_start_creating;

#[cfg(HAVE_USER_PTR)]
const NULL: fn(usize) -> kernel::uaccess::UserPtr = kernel::uaccess::UserPtr::from_addr;

#[cfg(HAVE_VMA_NAMES)]
use kernel::mm::virt::{VmaNew, VmaRef};

#[cfg(HAVE_WARN_ON)]
use kernel::warn_on;

// These were added after Linux 6.18.

#[cfg(HAVE_ATOMICS)]
struct Atomics(
    kernel::sync::atomic::Atomic<*mut u8>,
    kernel::sync::atomic::AtomicFlag,
);

#[cfg(HAVE_CORE_CSTR)]
const NAME: &kernel::prelude::CStr = c"";

#[cfg(HAVE_CURSOR_MUT)]
use kernel::rbtree::CursorMut;

#[cfg(HAVE_ERRNOS)]
use kernel::prelude::{EDQUOT, EPROTO};

#[cfg(HAVE_PERSISTENT_DENTRIES)]
use bindings::{d_make_persistent, simple_done_creating};

/// In Linux 6.19 it exists, but is not `Sync`.
#[cfg(HAVE_SET_ONCE)]
static ONCE: kernel::sync::SetOnce<u32> = kernel::sync::SetOnce::new();

#[cfg(HAVE_SYNCHRONIZE_RCU)]
use kernel::sync::rcu::synchronize_rcu;
