// SPDX-License-Identifier: GPL-2.0

//! The calling task's thread: creating it on the task's first use of the file, and adding it to the
//! loopers and the pollers.

use super::exit;
use crate::{
    collections::prealloc::Prealloc,
    limits::Limit,
    process::{Process, ProcessResources, ProcessState},
    sys::{
        file::Poll,
        sched::CachedNiceCapability,
        wait::{self, PollQueue},
    },
    thread::{
        pool::{LooperPrealloc, ThreadPrealloc},
        Thread, ThreadGuard,
    },
};
use core::mem;
use kernel::{prelude::*, sync::Arc};

/// Returns the calling task's thread, and creates it if there is none. Fails with `ENOMEM`, or with
/// `EDQUOT` if the process has too many threads.
#[inline(always)]
pub(crate) fn get_current_thread(resources: &ProcessResources) -> Result<Arc<Thread>> {
    let found = resources.process.lock().dispatcher().find_current();
    found.or_else(|outdated| update_or_create_thread(resources, outdated))
}

/// `outdated` has the calling task's id, but other credentials or another task.
#[cold]
fn update_or_create_thread(
    resources: &ProcessResources,
    outdated: Option<Arc<Thread>>,
) -> Result<Arc<Thread>> {
    if let Some(thread) = outdated {
        if thread.task.is_current() && update_nice_capability(&thread) {
            return Ok(thread);
        }
        // An earlier task with the same id has exited without `BINDER_THREAD_EXIT`.
        exit::exit_thread(&thread);
    }
    let process = &resources.process;
    if process.lock().pool.stats().thread_count >= Limit::Threads.max_count() {
        release_one_exited_thread(process);
    }
    let (prealloc, links) = <(ThreadPrealloc, _)>::allocate(GFP_KERNEL_ACCOUNT)?;
    let thread = Thread::new(resources, links)?;
    thread.force_return();
    process.lock().pool.add_thread(&thread, prealloc)?;
    Ok(thread)
}

/// Calls the security hook and drops the old credentials, both without the process's spinlock.
/// Returns false if the thread has been released.
fn update_nice_capability(thread: &Thread) -> bool {
    let mut capability = CachedNiceCapability::new();
    let mut guard = thread.lock();
    let live = guard.thread_state_mut().live.as_mut();
    let is_live = live
        .map(|(cached, _)| mem::swap(cached, &mut capability))
        .is_some();
    drop(guard);
    drop(capability);
    is_live
}

/// Releases one thread whose task has exited, if any. Each search resumes where the last stopped.
fn release_one_exited_thread(process: &Process) {
    let mut threads = (0..Limit::Threads.max_count()).map_while(|_| {
        wait::cond_resched();
        process.lock().pool.scan_next_thread()
    });
    if let Some(thread) = threads.find(|thread| thread.task.has_exited()) {
        exit::exit_thread(&thread);
    }
}

/// Returns whether a read would find work. From then on, work for the thread wakes the poller.
pub(crate) fn poll(thread: &Arc<Thread>, poll: &Poll<'_>) -> Result<bool> {
    if !thread.uses_poll() {
        start_polling(thread)?;
    }
    thread
        .poll_queue
        .as_ref()
        .inspect(|queue| poll.wait_on(queue));
    let mut guard = thread.lock();
    let is_available = guard.thread_state_mut().is_available();
    Ok(thread.has_work(&mut guard, is_available) || !guard.thread_state_mut().unread.is_empty())
}

#[cold]
fn start_polling(thread: &Arc<Thread>) -> Result {
    let prealloc = ThreadPrealloc::allocate(GFP_KERNEL_ACCOUNT)?;
    thread.poll_queue.populate(PollQueue::new()?);
    thread.lock().pool.add_poller(thread, prealloc);
    Ok(())
}

/// Adds the thread to the loopers, whose demotion a queued transaction can end. The looper commands
/// never fail, so without memory the thread serves without being listed.
fn join_pool(thread: &Arc<Thread>) -> ThreadGuard<'_> {
    let prealloc = LooperPrealloc::allocate(GFP_KERNEL_ACCOUNT);
    let mut guard = thread.lock();
    let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
    if let (Ok(prealloc), false) = (prealloc, thread_state.looper.exited) {
        pool.add_looper(thread, thread_state, prealloc);
    }
    guard
}

/// Handles `BC_REGISTER_LOOPER`. The error is the reason to log.
pub(super) fn register_looper(thread: &Arc<Thread>) -> Result<(), &'static str> {
    let mut guard = join_pool(thread);
    let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
    let result = if thread_state.looper.entered {
        Err("the thread has already sent BC_ENTER_LOOPER")
    } else if pool.register_spawned() {
        Ok(())
    } else {
        Err("no BR_SPAWN_LOOPER is pending")
    };
    thread_state.looper.registered = true;
    thread_state.looper.invalid |= result.is_err();
    result
}

/// Handles `BC_ENTER_LOOPER`. The error is the reason to log.
pub(super) fn enter_looper(thread: &Arc<Thread>) -> Result<(), &'static str> {
    let mut guard = join_pool(thread);
    let looper = &mut guard.thread_state_mut().looper;
    looper.entered = true;
    if looper.registered {
        looper.invalid = true;
        return Err("the thread has already sent BC_REGISTER_LOOPER");
    }
    Ok(())
}

/// Handles `BC_EXIT_LOOPER`.
pub(super) fn exit_looper(thread: &Thread) {
    let mut guard = thread.lock();
    let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
    thread_state.looper.exited = true;
    pool.remove_looper(thread, thread_state);
}
