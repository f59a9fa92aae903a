// SPDX-License-Identifier: GPL-2.0

//! Mocks the parts of the `kernel` crate that the driver uses.
//!
//! [`header`], [`heap`], [`machine`] and all public fields exist only for the tests. All tasks run
//! on one host thread, so nothing here is `Sync`.

#![cfg_attr(feature = "unstable", feature(coerce_unsized, unsize))]

pub mod alloc;
pub mod bindings;
pub mod error;
pub mod fs;
pub mod header;
pub mod heap;
pub mod init;
pub mod machine;
pub mod mm;
pub mod page;
pub mod print;
pub mod security;
pub mod str;
pub mod sync;
pub mod task;
pub mod types;
pub mod uaccess;

// The kernel's own `rbtree` module. Its nodes are `KBox`es, so `heap` counts them and can fail
// them.
include!(concat!(env!("OUT_DIR"), "/rbtree_module.rs"));

/// The simulator also knows this crate as `pin_init`.
pub use init::init_array_from_fn;

pub mod macros {
    pub use paste::paste;
}

pub mod prelude {
    pub use crate::{
        alloc::{KBox, KVVec, KVec},
        current,
        error::{code::*, Error, Result},
        fmt,
        heap::{GFP_KERNEL, GFP_KERNEL_ACCOUNT, GFP_NOWAIT},
        init,
        init::{Init, PinInit},
        pin_init, pr_err, pr_info, pr_warn, static_assert,
        str::CStrExt as _,
        try_init, try_pin_init, ThisModule,
    };
    pub use core::{
        ffi::{c_char, c_int, c_void, CStr},
        pin::Pin,
    };
}

pub mod cpu {
    pub struct CpuId(u32);

    pub fn nr_cpu_ids() -> u32 {
        2
    }

    impl CpuId {
        /// A task can move to another CPU at any time.
        pub fn current() -> Self {
            Self(crate::machine::random_below(nr_cpu_ids() as usize) as u32)
        }

        pub fn as_u32(&self) -> u32 {
            self.0
        }
    }
}

pub mod cred {
    pub use crate::security::Credential;
}

pub mod sizes {
    pub const SZ_4M: usize = 4 << 20;
}

/// The headers' constants under bindgen's names, and structures whose members are arrays of bytes.
#[allow(non_camel_case_types, non_upper_case_globals)]
pub mod uapi {
    include!(concat!(env!("OUT_DIR"), "/uapi.rs"));
}

pub struct ThisModule;

pub trait Module: Sized {
    fn init(module: &'static ThisModule) -> error::Result<Self>;
}

/// The driver asserts sizes, which the mocks do not preserve. Its own build checks them.
#[macro_export]
macro_rules! static_assert {
    ($($condition:tt)*) => {};
}

/// A warning fails the test, with the line that the driver has logged before it.
#[macro_export]
macro_rules! warn_on {
    ($condition:expr) => {
        $crate::print::fail_if($condition)
    };
}

/// Converts `$pointer`, which points to `$field`, to a pointer to the enclosing `$container`.
#[macro_export]
macro_rules! container_of {
    ($pointer:expr, $container:ty, $field:ident) => {
        $pointer
            .byte_sub(core::mem::offset_of!($container, $field))
            .cast::<$container>()
    };
}
