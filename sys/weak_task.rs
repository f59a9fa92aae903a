// SPDX-License-Identifier: GPL-2.0

//! A weak reference to a task, which retains none of its memory after it exits.

use super::{externally_locked::Guard, ffi, sched, task::read, wait::WakeMode};
use core::ptr;
use kernel::{
    bindings,
    prelude::*,
    sync::{
        aref::ARef,
        atomic::{Atomic, Relaxed},
        rcu,
    },
    task::{Pid, Task},
};

/// # Invariants
///
/// `sleeping_task` is null, or a task that is inside [`WeakTask::sleep`]. A `task_struct` is freed
/// an RCU grace period after the task exits, so a pointer loaded from this field in an RCU
/// read-side critical section is valid until that section ends.
pub(crate) struct WeakTask {
    tid: Pid,
    /// A later task can reuse `tid` and `address`, but has a different `start_time`.
    address: usize,
    start_time: u64,
    sleeping_task: Atomic<*mut bindings::task_struct>,
}

// SAFETY: The task pointer is dereferenced only under RCU, which works on any task.
unsafe impl Send for WeakTask {}
// SAFETY: The only mutable field is atomic, and its task is dereferenced only under RCU.
unsafe impl Sync for WeakTask {}

impl WeakTask {
    pub(crate) fn current() -> Self {
        let task: &Task = current!();
        let address = task.as_ptr() as usize;
        let start_time = read!(task, start_time);
        Self {
            tid: task.pid(),
            address,
            start_time,
            sleeping_task: Atomic::new(ptr::null_mut()),
        }
    }

    pub(crate) fn tid(&self) -> Pid {
        self.tid
    }

    fn is_same(&self, task: &Task) -> bool {
        task.as_ptr() as usize == self.address && read!(task, start_time) == self.start_time
    }

    pub(crate) fn is_current(&self) -> bool {
        self.is_same(current!())
    }

    /// Calls `callback` with the task under RCU, so it must not sleep. Returns `None` if the task
    /// is exiting or has exited.
    fn with_task<R>(&self, callback: impl FnOnce(&Task) -> R) -> Option<R> {
        let _rcu_guard = rcu::read_lock();
        let mut task = self.sleeping_task.load(Relaxed);
        if self.is_current() {
            task = current!().as_ptr();
        } else if task.is_null() {
            // SAFETY: The RCU read lock is held, as the function requires.
            task = unsafe { ffi::rbinder_find_task(self.tid) };
        }
        // SAFETY: The pointer is null, or the calling task, or was found under RCU, by its id or in
        // `sleeping_task`. So it is valid until `_rcu_guard` is dropped. `Task` is a transparent
        // wrapper.
        let task = unsafe { task.cast::<Task>().as_ref() }?;
        (self.is_same(task) && read!(task, flags) & bindings::PF_EXITING == 0)
            .then(|| callback(task))
    }

    pub(crate) fn get(&self) -> Option<ARef<Task>> {
        self.with_task(|task| task.into())
    }

    pub(crate) fn has_exited(&self) -> bool {
        self.with_task(|_| ()).is_none()
    }

    /// Releases the lock, sleeps, and takes the lock again. The sleep is freezable, and ends on a
    /// signal or on a wake-up through `self` by a task that took the lock meanwhile. Spurious
    /// wake-ups are possible.
    ///
    /// The lock already orders the sleeper and the waker, so no wait queue or second lock is
    /// needed.
    pub(crate) fn sleep<'a, S: Unpin, T>(&self, guard: Guard<'a, S, T>) -> Guard<'a, S, T> {
        // INVARIANT: The field is cleared again before this function returns.
        self.sleeping_task.store(current!().as_ptr(), Relaxed);
        // SAFETY: This only sets the calling task's state, which `binder_sleep` below resets to
        // `TASK_RUNNING`.
        unsafe { ffi::rbinder_prepare_to_sleep() };
        // SAFETY: The function has no preconditions.
        let (guard, ()) = guard.unlocked(|| unsafe { ffi::binder_sleep() });
        self.sleeping_task.store(ptr::null_mut(), Relaxed);
        guard
    }

    /// Returns the task's [`sched::get_policy_and_prio`] if it is in [`WeakTask::sleep`].
    pub(crate) fn get_policy_and_prio_if_asleep(&self) -> Option<(u32, i32)> {
        let _rcu_guard = rcu::read_lock();
        // SAFETY: The pointer is loaded under RCU, so by the type invariant it is null or valid
        // until `_rcu_guard` is dropped. `Task` is a transparent wrapper.
        let task = unsafe { self.sleeping_task.load(Relaxed).cast::<Task>().as_ref() }?;
        Some(sched::get_policy_and_prio(task))
    }

    /// Wakes the task if it is in [`WeakTask::sleep`].
    pub(crate) fn wake(&self, mode: WakeMode) {
        drop(WakeGuard::begin(self, mode));
    }

    /// Releases the lock, and then wakes the task, which would otherwise spin on the lock.
    ///
    /// Except with `PREEMPT_RT`, preemption is disabled in between, so that the selected task is
    /// not left asleep. None of the caller's code runs in between, so it cannot sleep there.
    pub(crate) fn unlock_and_wake<S, T>(&self, guard: Guard<'_, S, T>, mode: WakeMode) {
        let wake = WakeGuard::begin(self, mode);
        drop(guard);
        drop(wake);
    }

    /// Like [`WeakTask::unlock_and_wake`], for a task that `select` returns under the lock. If
    /// that fails, returns its error and the guard, with the lock still held.
    #[inline(always)]
    pub(crate) fn choose_unlock_and_wake<'a, S, T, E>(
        mut guard: Guard<'a, S, T>,
        select: impl for<'b> FnOnce(&'b mut Guard<'a, S, T>) -> Result<(&'b Self, WakeMode), E>,
    ) -> Result<(), (Guard<'a, S, T>, E)> {
        match select(&mut guard).map(|(task, mode)| WakeGuard::begin(task, mode)) {
            Ok(wake) => {
                drop(guard);
                drop(wake);
                Ok(())
            }
            Err(error) => Err((guard, error)),
        }
    }
}

/// Wakes a task on drop. It is private, so callers cannot leak it or sleep while it exists.
///
/// # Invariants
///
/// The calling task is in the RCU read-side critical section that `rbinder_begin_wake` entered, and
/// loaded the pointer from a [`WeakTask`] inside that section.
struct WakeGuard(*mut bindings::task_struct, WakeMode);

impl WakeGuard {
    fn begin(task: &WeakTask, mode: WakeMode) -> Self {
        // SAFETY: `drop` leaves the critical section on the same task, because the guard is not
        // `Send` and is never leaked.
        unsafe { ffi::rbinder_begin_wake() };
        // INVARIANT: The pointer is loaded inside the critical section.
        Self(task.sleeping_task.load(Relaxed), mode)
    }
}

impl Drop for WakeGuard {
    fn drop(&mut self) {
        // SAFETY: By the invariants of this type and of `WeakTask`, the task is null or live, and
        // the call leaves the section that `begin` entered. If the task is now in another sleep,
        // that tolerates a spurious wake-up, as every kernel sleep does.
        unsafe { ffi::rbinder_end_wake(self.0, self.1 as c_uint) };
    }
}
