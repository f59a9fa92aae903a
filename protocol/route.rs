// SPDX-License-Identifier: GPL-2.0

//! Finding the receiver of a transaction, and checking that the sender may reach it.

use crate::{
    defs::{returns::ReturnCode, Handle, Strength},
    error::{require, TransactionError, TransactionResultExt},
    logging::metadata::{PidTid, TransactionKind, TransactionMetadata},
    process::{NodeLocator, Process, ProcessResources},
    thread::{Caller, IoctlContext, StackFrame, Thread, ThreadGuard, ThreadState},
};
use kernel::{
    prelude::*,
    security,
    sync::{Arc, UniqueArc},
};

const OTHER_CONTAINER: &str =
    "the receiver is in another container; load the driver as binder_linux \
    or with standard_nodes=0, so that each container uses its own binderfs";

pub(super) struct TargetNode {
    pub(super) node: NodeLocator,
    /// Those of the node's owner, with the credentials for the security hooks.
    pub(super) resources: Arc<ProcessResources>,
}

pub(super) struct Route {
    pub(super) target: TargetNode,
    /// For a synchronous transaction, the caller that the sender is serving, if any.
    pub(super) from_parent: Option<Arc<Caller>>,
    /// The receiver's thread that waits in the sender's chain, and so must get the transaction.
    pub(super) target_thread: Option<Arc<Thread>>,
}

/// Resolves `metadata.handle`, and sets `metadata.node` and `metadata.to`.
///
/// # Errors
///
/// `EINVAL` for an invalid handle, a dead target, or a context manager that calls itself. `EPERM`
/// if the sender may not reach the target. `EPROTO` if the thread may not send a synchronous
/// transaction now. For a nested transaction, those of [`Process::allocate`].
#[inline(always)]
pub(super) fn route_call(
    current: &IoctlContext<'_>,
    mut guard: ThreadGuard<'_>,
    metadata: &mut TransactionMetadata,
) -> Result<Route, TransactionError> {
    let process = guard.process();
    let mut node = None;
    if metadata.handle != Handle::MANAGER {
        let found = guard.refs.get(metadata.handle, Strength::Strong);
        let found = require(found, EINVAL, "no such handle, or it is weak")?;
        node = Some(found.node().clone());
    }
    // As in the C driver, this error is reported only if the target is valid.
    let served_caller = if metadata.kind == TransactionKind::Sync {
        get_served_caller(guard.thread_state_mut())
    } else {
        Ok(None)
    };
    drop(guard);

    let Some(node) = node.or_else(|| process.context.manager()) else {
        let reason = process.context.describe_missing_manager();
        return Err(make_dead_target_error(reason));
    };
    let Ok(resources) = node.owner.get_resources() else {
        return Err(make_dead_target_error("the target node's owner is dead"));
    };
    if metadata.handle == Handle::MANAGER && node.owner.pid == process.pid {
        let reason = "the context manager cannot call itself";
        return Err(TransactionError::user_error(EINVAL, reason));
    }
    metadata.node = node.serial.id();
    let sender = current.resources;
    if sender.container.is_isolated_from(resources.container) {
        return Err(TransactionError::failed(EPERM, OTHER_CONTAINER));
    }
    if security::binder_transaction(&sender.credentials, &resources.credentials).is_err() {
        let reason = "the security policy denies the transaction";
        return Err(TransactionError::failed(EPERM, reason));
    }

    let mut from_parent = None;
    let mut target_thread = None;
    if let Some(caller) = served_caller? {
        let link =
            allocate_link(caller, &node.owner).or_failed("no memory for a nested transaction")?;
        target_thread = find_target_thread(&link, &node.owner);
        from_parent = Some(link);
    }
    metadata.to = PidTid {
        pid: node.owner.pid,
        tid: target_thread.as_ref().map_or(0, |thread| thread.tid()),
    };
    Ok(Route {
        target: TargetNode { node, resources },
        from_parent,
        target_thread,
    })
}

/// Returns the process of `caller`, and sets `metadata.to`. Fails if that thread has exited.
pub(super) fn route_reply<'a>(
    caller: &'a Caller,
    metadata: &mut TransactionMetadata,
) -> Result<&'a Arc<Process>, TransactionError> {
    let thread = &caller.thread;
    if thread.has_exited() {
        let reason = "the caller is dead";
        return Err(TransactionError::new(ReturnCode::DeadReply, None, reason));
    }
    metadata.to = PidTid {
        pid: thread.process().pid,
        tid: thread.tid(),
    };
    Ok(thread.process())
}

/// The owner of the node that `handle` names in `process`, for the log of a failed transaction.
#[cold]
pub(super) fn find_handle_owner(process: &Process, handle: Handle) -> Option<Arc<Process>> {
    if handle == Handle::MANAGER {
        return Some(process.context.manager()?.owner);
    }
    let mut guard = process.lock();
    let found = guard.refs.get(handle, Strength::Weak)?;
    Some(found.node().owner.clone())
}

#[track_caller]
fn make_dead_target_error(reason: &'static str) -> TransactionError {
    TransactionError::new(ReturnCode::DeadReply, Some(EINVAL), reason)
}

/// The caller that the thread is serving, if any. Fails with `EPROTO` if the thread has an unread
/// transaction or awaits a reply, as it can wait for only one thing at a time.
fn get_served_caller(thread_state: &ThreadState) -> Result<Option<Caller>, TransactionError> {
    if thread_state.todo.has_unread_transaction() {
        let reason = "the thread has an unread transaction";
        return Err(TransactionError::user_error(EPROTO, reason));
    }
    match thread_state.stack.top() {
        Some(StackFrame::Incoming(incoming)) => Ok(Some(incoming.caller.clone())),
        Some(StackFrame::Outgoing(_)) => {
            let reason = "the thread is still waiting for a reply";
            Err(TransactionError::user_error(EPROTO, reason))
        }
        None => Ok(None),
    }
}

/// Moves `caller` to the heap, as the `from_parent` of a nested transaction to `receiver`.
#[cold]
fn allocate_link(caller: Caller, receiver: &Process) -> Result<Arc<Caller>> {
    let memory = receiver.allocate(|flags| Ok(UniqueArc::new_uninit(flags)?))?;
    Ok(memory.write(caller).into())
}

/// The nearest thread of `process` that waits in the chain of `caller`.
#[cold]
fn find_target_thread(caller: &Caller, process: &Process) -> Option<Arc<Thread>> {
    let mut threads = caller.chain().map(|caller| &caller.thread);
    threads
        .find(|thread| thread.process().is_same(process) && !thread.has_exited())
        .cloned()
}
