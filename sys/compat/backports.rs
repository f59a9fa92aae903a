// SPDX-License-Identifier: GPL-2.0

//! The `kernel` crate API of Linux 7.3, implemented on an older one.
//!
//! The driver targets the newest crate. If any probe fails, `kernel::` resolves to this module, and
//! `native::` to the kernel's own crate. Each module below re-exports the native one, and adds the
//! missing items. An explicit item shadows a glob import.

// Which of these are needed depends on the kernel.
#![allow(dead_code, unused_imports)]

#[cfg(not(HAVE_ATOMICS))]
mod atomic;
#[cfg(not(HAVE_CORE_CSTR))]
mod c_string;

#[cfg(not(HAVE_SET_ONCE))]
mod set_once;
mod tree;

#[cfg(not(HAVE_CPU))]
pub(crate) mod cpu {
    use crate::sys::ffi;

    pub(crate) fn nr_cpu_ids() -> u32 {
        // SAFETY: The function has no preconditions.
        unsafe { ffi::rbinder_nr_cpu_ids() }
    }

    pub(crate) struct CpuId(u32);

    impl CpuId {
        /// The calling task may migrate before it uses the result.
        pub(crate) fn current() -> Self {
            // SAFETY: The function has no preconditions.
            Self(unsafe { ffi::rbinder_current_cpu() })
        }

        pub(crate) fn as_u32(&self) -> u32 {
            self.0
        }
    }
}

pub(crate) use native::*;

pub(crate) mod bindings {
    pub(crate) use native::bindings::*;

    #[cfg(not(HAVE_POLL_WAIT))]
    pub(crate) use crate::sys::ffi::rbinder_poll_wait as poll_wait;
    #[cfg(not(HAVE_START_CREATING))]
    pub(crate) use crate::sys::ffi::rbinder_start_creating as simple_start_creating;
}

#[cfg(not(HAVE_VMA_NAMES))]
pub(crate) mod mm {
    pub(crate) use native::mm::*;

    pub(crate) mod virt {
        pub(crate) use native::mm::virt::{VmAreaNew as VmaNew, VmAreaRef as VmaRef};
    }
}

pub(crate) mod prelude {
    pub(crate) use super::tree::TreeExt as _;
    pub(crate) use native::{
        ffi::{c_char, c_int, c_long, c_uint, c_ulong, c_void},
        prelude::*,
    };

    #[cfg(not(HAVE_CORE_CSTR))]
    pub(crate) use {super::c_string::CStrExt as _, core::ffi::CStr};
    #[cfg(not(HAVE_PIN_INIT))]
    pub(crate) use {super::pin_init, core::format_args as fmt};

    #[cfg(not(HAVE_ERRNOS))]
    pub(crate) const EDQUOT: Error = super::error::<{ native::bindings::EDQUOT }>();
    #[cfg(not(HAVE_ERRNOS))]
    pub(crate) const EPROTO: Error = super::error::<{ native::bindings::EPROTO }>();
}

/// Constructs an `Error` in a constant: `Error::from_errno` is not `const`.
const fn error<const ERRNO: u32>() -> error::Error {
    const { assert!(0 < ERRNO && ERRNO <= bindings::MAX_ERRNO) };
    // SAFETY: An `Error` is one `i32` in `-MAX_ERRNO..0`, with no other fields.
    unsafe { core::mem::transmute::<i32, error::Error>((ERRNO as i32).wrapping_neg()) }
}

/// The `pin_init` crate began as `kernel::init`.
#[cfg(not(HAVE_PIN_INIT))]
pub(crate) mod pin_init {
    /// Initializes an array of plain values, for which the native function infers no error type.
    pub(crate) fn init_array_from_fn<T, const N: usize>(
        make_element: impl FnMut(usize) -> T,
    ) -> impl native::init::Init<[T; N]> {
        native::init::init_array_from_fn(make_element)
    }

    pub(crate) const fn zeroed<T: Zeroable>() -> T {
        // SAFETY: By the safety requirement of `Zeroable`.
        unsafe { core::mem::zeroed() }
    }

    /// # Safety
    ///
    /// The all-zero bit pattern is a valid value of the type.
    pub(crate) unsafe trait Zeroable {}

    macro_rules! zeroable {
        ($($name:ident)*) => {$(
            // SAFETY: It is a C structure of integers, raw pointers and optional functions.
            unsafe impl Zeroable for native::bindings::$name {}
        )*};
    }
    zeroable! {
        file_operations file_system_type inode_operations miscdevice super_operations
        vm_operations_struct
    }
}

pub(crate) mod rbtree {
    pub(crate) use super::tree::TreeExt as _;
    pub(crate) use native::rbtree::*;

    /// Before `CursorMut` was added, `Cursor` could mutate its tree.
    #[cfg(not(HAVE_CURSOR_MUT))]
    pub(crate) type CursorMut<'a, K, V> = Cursor<'a, K, V>;
}

pub(crate) mod sizes {
    pub(crate) const SZ_4M: usize = native::bindings::SZ_4M as usize;
}

#[cfg(not(HAVE_CORE_CSTR))]
pub(crate) mod str {
    pub(crate) use super::c_string::CString;
    pub(crate) use native::str::*;
}

pub(crate) mod sync {
    pub(crate) use native::sync::*;

    #[cfg(not(HAVE_SET_ONCE))]
    pub(crate) use super::set_once::SetOnce;

    pub(crate) type SpinLockGuard<'a, T> = lock::Guard<'a, T, lock::spinlock::SpinLockBackend>;

    #[cfg(not(HAVE_AREF))]
    pub(crate) mod aref {
        pub(crate) use native::types::ARef;
    }

    #[cfg(not(HAVE_ATOMICS))]
    pub(crate) mod atomic {
        pub(crate) use super::super::atomic::*;
    }

    #[cfg(not(HAVE_SYNCHRONIZE_RCU))]
    pub(crate) mod rcu {
        #[cfg(HAVE_RCU)]
        pub(crate) use native::sync::rcu::*;

        /// Enters an RCU read-side critical section, which lasts until the result is dropped.
        #[cfg(not(HAVE_RCU))]
        pub(crate) fn read_lock() -> impl Sized {
            use crate::sys::ffi;
            use native::types::{NotThreadSafe, ScopeGuard};
            // SAFETY: The function has no preconditions.
            unsafe { ffi::rbinder_rcu_read_lock() };
            // SAFETY: The same task ends the section, as the guard cannot be sent to another.
            ScopeGuard::new_with_data(NotThreadSafe, |_| unsafe { ffi::rbinder_rcu_read_unlock() })
        }

        pub(crate) fn synchronize_rcu() {
            // SAFETY: The function has no preconditions.
            unsafe { native::bindings::synchronize_rcu() }
        }
    }
}

/// In older kernels, `UserPtr` is an alias of `usize`.
#[cfg(not(HAVE_USER_PTR))]
pub(crate) mod uaccess {
    pub(crate) use native::uaccess::*;

    pub(crate) enum UserPtr {}

    impl UserPtr {
        pub(crate) fn from_addr(address: usize) -> native::uaccess::UserPtr {
            address
        }
    }
}

#[cfg(not(HAVE_WARN_ON))]
macro_rules! warn_if {
    ($condition:expr) => {{
        let condition = $condition;
        // SAFETY: The function has no preconditions.
        unsafe { $crate::sys::ffi::rbinder_warn_on(condition) }
    }};
}
#[cfg(not(HAVE_WARN_ON))]
pub(crate) use warn_if as warn_on;
