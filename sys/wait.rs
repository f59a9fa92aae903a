// SPDX-License-Identifier: GPL-2.0

//! Waiting on a wait queue or for a worker, and voluntary rescheduling.

use super::ffi;
use core::ptr::{self, NonNull};
use kernel::{
    bindings, prelude::*, task::TASK_INTERRUPTIBLE, time::msecs_to_jiffies, types::Opaque,
};

/// Reschedules if that is due, on a kernel without preemption.
pub(crate) fn cond_resched() {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_cond_resched() }
}

/// Selects the scheduler's `WF_` flags for a wake-up. `sleep.c` has the same values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WakeMode {
    Async = 0,
    /// `WF_SYNC`: the waker is about to sleep. The scheduler still prefers an idle CPU.
    Sync = 1,
    /// Like `Sync`, and the woken task runs on the waker's CPU if `may_share_cpu` allows that.
    HandoffCall = 2,
    /// Like `HandoffCall`, but only if the woken task last ran on the waker's CPU.
    HandoffReply = 3,
}

const INTERRUPTIBLE: c_uint = TASK_INTERRUPTIBLE as c_uint;

/// A wait queue whose waiters are all woken together. Unlike with a `CondVar`, a waiter's `wchan`
/// is a Binder function.
///
/// # Invariants
///
/// `head` is initialised.
#[pin_data]
pub(crate) struct WaitQueue {
    #[pin]
    head: Opaque<bindings::wait_queue_head>,
}

// SAFETY: A wait queue head is not tied to a task, so any task may use and free it.
unsafe impl Send for WaitQueue {}
// SAFETY: A wait queue head has its own spinlock, which serialises changes to its list.
unsafe impl Sync for WaitQueue {}

impl WaitQueue {
    pub(crate) fn new() -> impl PinInit<Self> {
        // INVARIANT: `rbinder_init_wait_queue` initialises `head`.
        pin_init!(Self {
            // SAFETY: `ffi_init` passes a pinned `head` that is valid for writes.
            head <- Opaque::ffi_init(|head| unsafe { ffi::rbinder_init_wait_queue(head) }),
        })
    }

    #[cold]
    pub(crate) fn wake_all(&self) {
        // SAFETY: By the type invariant, `head` is initialised, and it is pinned.
        unsafe { bindings::__wake_up(self.head.get(), INTERRUPTIBLE, 0, ptr::null_mut()) };
    }

    /// Sleeps until `condition`, which must not sleep, returns true or `timeout_ms` elapses.
    /// Returns `Ok` in both cases. Fails with `ERESTARTSYS` if a signal is pending.
    pub(crate) fn wait_until(
        &self,
        timeout_ms: u32,
        mut condition: impl FnMut() -> bool,
    ) -> Result {
        let mut remaining_jiffies =
            c_long::try_from(msecs_to_jiffies(timeout_ms)).unwrap_or(c_long::MAX);
        let entry = Opaque::<bindings::wait_queue_entry>::uninit();
        // SAFETY: `entry` is a local that is valid for writes, and is not moved afterwards.
        unsafe { bindings::init_wait(entry.get()) };
        let result = loop {
            // SAFETY: `head` and `entry` are initialised. Every exit from the loop reaches
            // `finish_wait`, which dequeues `entry` before it goes out of scope.
            unsafe { bindings::prepare_to_wait(self.head.get(), entry.get(), TASK_INTERRUPTIBLE) };
            if condition() || remaining_jiffies == 0 {
                break Ok(());
            }
            if current!().signal_pending() {
                break Err(ERESTARTSYS);
            }
            // SAFETY: `schedule_timeout` requires a timeout that is not negative. The initial value
            // is converted from an unsigned one, and the function never returns a negative one.
            remaining_jiffies = unsafe { ffi::binder_sleep_for(remaining_jiffies) };
        };
        // SAFETY: `head` and `entry` are initialised, and `entry` is on no other queue.
        unsafe { bindings::finish_wait(self.head.get(), entry.get()) };
        result
    }
}

/// A wait queue for `poll`, which may be dropped before the polled file is released.
///
/// The types in `kernel::sync::poll` either wait for an RCU grace period on every drop, or are not
/// charged to a memory cgroup.
///
/// # Invariants
///
/// The pointer came from `rbinder_new_poll_queue`, and is owned by this value.
pub(crate) struct PollQueue(NonNull<bindings::wait_queue_head>);

// SAFETY: A wait queue head is not tied to a task, so any task may use and free it.
unsafe impl Send for PollQueue {}
// SAFETY: A wait queue head has its own spinlock, which serialises changes to its list.
unsafe impl Sync for PollQueue {}

impl PollQueue {
    /// Fails with `ENOMEM`.
    pub(crate) fn new() -> Result<Self> {
        // SAFETY: The function has no preconditions.
        // INVARIANT: A non-null result is a new queue.
        NonNull::new(unsafe { ffi::rbinder_new_poll_queue() })
            .map(Self)
            .ok_or(ENOMEM)
    }

    pub(super) fn head(&self) -> *mut bindings::wait_queue_head {
        self.0.as_ptr()
    }

    /// Whether any poller is registered. It takes no lock, so the result can be stale.
    pub(crate) fn has_waiters(&self) -> bool {
        // SAFETY: By the type invariant, `self` owns an initialised wait queue head.
        unsafe { ffi::rbinder_has_waiters(self.head()) }
    }

    pub(crate) fn wake(&self, mode: WakeMode) {
        // SAFETY: By the type invariant, `self` owns an initialised wait queue head.
        unsafe {
            match mode {
                WakeMode::Async => {
                    bindings::__wake_up(self.head(), INTERRUPTIBLE, 1, ptr::null_mut());
                }
                // epoll would not forward `WF_CURRENT_CPU` to its waiter.
                _ => bindings::__wake_up_sync(self.head(), INTERRUPTIBLE),
            }
        }
    }
}

impl Drop for PollQueue {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, `self` owns a queue from `rbinder_new_poll_queue`, and
        // this is its last use.
        unsafe { ffi::rbinder_free_poll_queue(self.head()) };
    }
}

/// Runs `callback` on a kworker, at nice 0, and waits for it. The `kernel` crate's work items can
/// neither borrow from the stack nor be flushed.
pub(crate) fn run_on_worker<F: FnMut() + Send>(mut callback: F) {
    /// # Safety
    ///
    /// `callback` points to an `F` that nothing else accesses during the call.
    unsafe extern "C" fn trampoline<F: FnMut()>(callback: *mut c_void) {
        // SAFETY: The caller guarantees exclusive access to the `F` that `callback` points to.
        unsafe { (*callback.cast::<F>())() };
    }
    // SAFETY: The function calls `trampoline` once and waits for it, so `callback` is live and not
    // otherwise accessed. `F` is `Send`, so it may run on another task.
    unsafe { ffi::rbinder_run_on_worker(trampoline::<F>, (&raw mut callback).cast()) };
}
