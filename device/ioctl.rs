// SPDX-License-Identifier: GPL-2.0

//! The ioctls. [`handle_ioctl`] performs the steps common to all, and dispatches to a handler.

use crate::{
    defs::{ioctl::*, object::FlatBinder, PtrCookie, Strength, UserAddr},
    error_context::freeze_blocker,
    logging::{log, log::LogCategory, log_user_error, names::Errno},
    node::table::NodeSnapshot,
    process::{Context, Process, ProcessResources},
    protocol::{
        exit::exit_thread, manager, notify, read::read_returns, read_user,
        thread::get_current_thread, write::write_commands, write_user,
    },
    registry::Registry,
    sys::{
        self,
        file::{errno, Ioctl},
        task, trace,
    },
    thread::IoctlContext,
};
use core::mem;
use kernel::{prelude::*, task::Pid};

#[inline(always)]
pub(super) fn handle_ioctl(
    registry: &Registry,
    resources: &ProcessResources,
    ioctl: &Ioctl<'_>,
) -> Result {
    trace::ioctl(ioctl.command, ioctl.argument);
    let result = run_ioctl(registry, resources, ioctl);
    if let Err(error) = result {
        log_failure(&resources.process.context, ioctl.command, error);
    }
    trace::ioctl_done(errno(result));
    result
}

#[inline(always)]
fn run_ioctl(registry: &Registry, resources: &ProcessResources, ioctl: &Ioctl<'_>) -> Result {
    log::pause_if_stopped()?;
    let thread = &get_current_thread(resources)?;
    let current = &IoctlContext {
        thread,
        resources,
        ioctl,
    };
    let result = match ioctl.command {
        BINDER_WRITE_READ => write_read(current, UserAddr(ioctl.argument as u64)),
        _ => handle_control_ioctl(registry, current),
    };
    thread.clear_forced_return();
    // The ioctl has completed, so a signal that interrupts this wait must not replace its result.
    log::pause_if_stopped().or(Ok(())).and(result)
}

#[cold]
fn log_failure(context: &Context, command: u32, error: Error) {
    match NAMES.iter().find(|entry| entry.0 == command) {
        _ if [EINTR, EAGAIN, ERESTARTSYS].contains(&error) => {}
        Some((_, name)) => log!(FailedIoctl, on context, "{name} failed: {}", Errno(error)),
        None => log!(FailedIoctl, on context, "ioctl {command:#x} failed: {}", Errno(error)),
    }
}

#[inline(never)]
fn handle_control_ioctl(registry: &Registry, current: &IoctlContext<'_>) -> Result {
    let IoctlContext {
        thread,
        resources,
        ioctl,
    } = *current;
    let process = &resources.process;
    let argument = UserAddr(ioctl.argument as u64);
    // The oldest ioctls fail with `EINVAL` rather than `EFAULT` on a bad pointer.
    let to_einval = |_| EINVAL;
    match ioctl.command {
        BINDER_VERSION => {
            sys::user::write_u32(argument.0, PROTOCOL_VERSION as u32).map_err(to_einval)
        }
        BINDER_SET_MAX_THREADS => read_user(argument)
            .map(|max_threads| process.lock().pool.set_max_threads(max_threads))
            .map_err(to_einval),
        BINDER_SET_CONTEXT_MGR => manager::set_manager(resources, &FlatBinder::default()),
        BINDER_SET_CONTEXT_MGR_EXT => {
            manager::set_manager(resources, &read_user(argument).map_err(to_einval)?)
        }
        BINDER_THREAD_EXIT => {
            exit_thread(thread);
            Ok(())
        }
        BINDER_GET_EXTENDED_ERROR => {
            // Reading the extended error clears it.
            let error = mem::replace(
                &mut thread.lock().thread_state_mut().error,
                ExtendedError::none(0),
            );
            write_user(argument, error)
        }
        BINDER_GET_NODE_INFO_FOR_REF => {
            write_user(argument, get_node_info(process, read_user(argument)?)?)
        }
        BINDER_GET_NODE_DEBUG_INFO => {
            write_user(argument, find_next_node(process, read_user(argument)?))
        }
        BINDER_FREEZE => set_frozen(registry, read_user(argument)?),
        BINDER_GET_FROZEN_INFO => {
            write_user(argument, get_frozen_info(registry, read_user(argument)?)?)
        }
        BINDER_ENABLE_ONEWAY_SPAM_DETECTION => read_user(argument)
            .map(|enable: u32| process.lock().pool.set_spam_detection(enable != 0)),
        _ => Err(EINVAL),
    }
}

#[inline(always)]
fn write_read(current: &IoctlContext<'_>, argument: UserAddr) -> Result {
    let request: WriteRead = read_user(argument)?;
    let (mut commands, mut returns) = request.user_buffers();
    let mut result = Ok(());
    if commands.size > 0 {
        result = write_commands(current, &mut commands, returns.size > 0);
        trace::write_done(errno(result));
    }
    if result.is_err() {
        returns.consumed = 0;
    } else if returns.size > 0 {
        result = read_returns(current.thread, &mut returns, current.ioctl.may_block());
        trace::read_done(errno(result));
    }
    if LogCategory::ReadWrite.is_enabled() {
        log_user_buffers(commands, returns);
    }
    let response = WriteRead {
        write_consumed: commands.consumed,
        read_consumed: returns.consumed,
        ..request
    };
    write_user(argument, response)?;
    result
}

#[cold]
fn log_user_buffers(commands: UserBuffer, returns: UserBuffer) {
    let [(wrote, to_write), (read, to_read)] =
        [commands, returns].map(|buffer| (buffer.consumed, buffer.size));
    log!(
        ReadWrite,
        "wrote {wrote} of {to_write}, read {read} of {to_read}"
    );
}

/// Handles `BINDER_GET_NODE_INFO_FOR_REF`, with which the context manager checks whether a service
/// still has clients. Fails with `EPERM` for any other process, and with `EINVAL` if a field other
/// than the handle is nonzero or the handle is not a strong ref.
#[cold]
fn get_node_info(process: &Process, request: NodeInfoForRef) -> Result<NodeInfoForRef> {
    if request
        != (NodeInfoForRef {
            handle: request.handle,
            ..Default::default()
        })
    {
        log_user_error!(on process.context, "BINDER_GET_NODE_INFO_FOR_REF: every field except handle must be zero");
        return Err(EINVAL);
    }
    process
        .context
        .manager()
        .filter(|manager| manager.owner.is_same(process))
        .ok_or(EPERM)?;
    let locator = process
        .lock()
        .refs
        .get(request.handle, Strength::Strong)
        .ok_or(EINVAL)?
        .node()
        .clone();
    let node = locator.owner.lock().nodes.get(locator.ptr);
    let node = node.filter(|node| node.is_reachable(&locator, Strength::Strong));
    let counts = node.ok_or(EINVAL)?.counts;
    let strong = counts.strong.refs.saturating_add(counts.strong.local);
    Ok(NodeInfoForRef {
        strong,
        weak: counts.weak.local,
        ..request
    })
}

/// Returns the process's node at the next higher address, or all zeros if there is none.
#[cold]
fn find_next_node(process: &Process, previous: NodeDebugInfo) -> NodeDebugInfo {
    let next = process
        .lock()
        .nodes
        .find_next_node(Some(previous.identity.ptr));
    let describe = |(ptr, NodeSnapshot { cookie, counts, .. })| NodeDebugInfo {
        identity: PtrCookie { ptr, cookie },
        has_strong: counts.strong.has_ref.into(),
        has_weak: counts.weak.has_ref.into(),
    };
    next.map(describe).unwrap_or_default()
}

/// Translates `pid` from the caller's namespace to a global pid. Fails with `EINVAL` unless that
/// process has a device open.
fn resolve_pid(registry: &Registry, pid: Pid) -> Result<Pid> {
    let pid = task::global_pid(pid).ok_or(EINVAL)?;
    registry.processes_of(pid).next().ok_or(EINVAL)?;
    Ok(pid)
}

/// Freezes or thaws all the open files of a process. Fails as [`resolve_pid`] and
/// [`notify::begin_freeze`] do: with `EAGAIN` if transactions are outstanding. A failed freeze
/// leaves all the files thawed.
#[cold]
fn set_frozen(registry: &Registry, request: FreezeInfo) -> Result {
    let pid = resolve_pid(registry, request.pid)?;
    if request.enable == 0 {
        registry
            .processes_of(pid)
            .for_each(|target| notify::thaw(&target));
        return Ok(());
    }
    let result = registry.processes_of(pid).try_for_each(|target| {
        notify::begin_freeze(&target, request.timeout_ms).inspect_err(|&error| {
            if error == EAGAIN {
                freeze_blocker::log_failed_freeze(&target, &registry.list_reader);
            }
        })
    });
    let finish = if result.is_ok() {
        notify::commit_freeze
    } else {
        notify::cancel_freeze
    };
    registry
        .processes_of(pid)
        .for_each(|target| finish(&target));
    result
}

#[cold]
fn get_frozen_info(registry: &Registry, request: FrozenStatusInfo) -> Result<FrozenStatusInfo> {
    let mut info = FrozenStatusInfo {
        pid: request.pid,
        sync: 0,
        oneway: 0,
    };
    let mut result = Err(EINVAL);
    for target in registry.processes_of(task::global_pid(request.pid).ok_or(EINVAL)?) {
        let (sync, oneway) = target.lock().freeze.frozen_info();
        info.sync |= sync;
        info.oneway |= oneway;
        result = Ok(info);
    }
    result
}
