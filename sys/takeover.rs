// SPDX-License-Identifier: GPL-2.0

//! Android's kernel has a built-in Binder driver, which a module can replace at boot.

use kernel::sync::atomic::{Atomic, Relaxed};

/// Whether this is a module for such a kernel.
pub(crate) const IS_POSSIBLE: bool = cfg!(HAVE_TAKEOVER);

/// Whether this driver replaces Android's C driver, as a module or built in.
pub(crate) const IS_FOR_ANDROID: bool = cfg!(FOR_ANDROID);

/// Unregisters the built-in driver permanently, if the kernel's parameters allow that and it is
/// still unused. Returns `false` if it is known to remain registered.
pub(crate) fn unload_builtin_driver() -> bool {
    // SAFETY: The function has no preconditions.
    #[cfg(HAVE_TAKEOVER)]
    return unsafe { super::ffi::rbinder_unload_builtin_driver() };
    #[cfg(not(HAVE_TAKEOVER))]
    return true;
}

/// Unregisters this module's trace events, which duplicate the built-in driver's names.
pub(crate) fn unregister_trace_events() {
    static IS_DONE: Atomic<u32> = Atomic::new(0);
    if IS_DONE.xchg(1, Relaxed) == 0 {
        // SAFETY: The events are still registered, as `IS_DONE` lets this run only once.
        #[cfg(HAVE_TAKEOVER)]
        unsafe {
            super::ffi::rbinder_unregister_trace_events()
        };
    }
}
