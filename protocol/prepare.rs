// SPDX-License-Identifier: GPL-2.0

//! Creating a transaction, with a buffer in its receiver's mapping.

use super::buffer::{self, FreeReason};
use crate::{
    allocation::{
        allocator::AllocatedBuffer,
        async_space::Sender,
        fd_fixups::FdFixups,
        sizes::{align_up, BufferSizes},
        BufferInfo,
    },
    defs::{command::TransactionCommand, returns::ReturnCode, NodeFlags, PtrCookie, Strength},
    error::{TransactionError, TransactionResultExt},
    error_context::buffer_usage,
    logging::{
        counters::ObjectCountGuard,
        metadata::{TransactionKind, TransactionMetadata},
    },
    node::counts::RefcountKind,
    process::{NodeLocator, Process, ProcessGuard},
    sched::priority::Priority,
    sys::{placement::Timestamp, task, trace, wait::WakeMode},
    thread::{Caller, IoctlContext, Transaction},
    transaction::{TransactionBox, TransactionHeader},
};
use kernel::{prelude::*, security::SecurityCtx, sync::Arc, task::Kuid, types::ScopeGuard};

const NOT_MAPPED: &str = "the receiver has no mapping";
const NO_SECURITY_CONTEXT: &str = "the sender has no security context; the target node requires one, so \
    boot with a security module that provides them, as with lsm=selinux, or clear FLAT_BINDER_FLAG_TXN_SECURITY_CTX";

/// One `BC_TRANSACTION` or `BC_REPLY` in progress.
pub(super) struct SendContext<'a> {
    pub(super) current: &'a IoctlContext<'a>,
    pub(super) command: TransactionCommand<'a>,
    /// The transaction's header fields. Routing fills in its receiver, whose clock then
    /// gives it its serial. Until then, that field is only a lower bound.
    pub(super) metadata: TransactionMetadata,
    /// The files in the payload, until the transaction is delivered.
    pub(super) fd_fixups: Option<FdFixups>,
    /// Whether the transaction that this replies to is still counted as outstanding.
    pub(super) needs_end_incoming: bool,
    /// How the receiver of a synchronous transaction or a reply is woken.
    pub(super) wake_mode: WakeMode,
    pub(super) handoff_timestamp: Option<Timestamp>,
}

type PreparedData<'a> = (&'a Arc<Process>, TransactionBox<Transaction>);

/// A transaction that has a buffer in its receiver, but is not queued yet. Dropping it frees the
/// buffer and its reference counts, so the receiver must not be locked then.
pub(super) struct PreparedTransaction<'a>(ScopeGuard<PreparedData<'a>, fn(PreparedData<'a>)>);

impl<'a> PreparedTransaction<'a> {
    pub(super) fn receiver(&self) -> &'a Arc<Process> {
        self.0 .0
    }

    pub(super) fn transaction_mut(&mut self) -> &mut Transaction {
        &mut self.0 .1
    }

    pub(super) fn into_transaction(self) -> TransactionBox<Transaction> {
        self.0.dismiss().1
    }
}

#[cold]
fn free_prepared((receiver, transaction): PreparedData<'_>) {
    // Keep the header and the caller until the end: the header's trace event must follow the
    // buffer's, and dropping a caller may sleep.
    let (
        Transaction {
            buffer,
            header: _header,
            caller: _caller,
            ..
        },
        _,
    ) = transaction.into_parts();
    buffer::free_buffer(receiver.lock(), buffer, FreeReason::Unsent);
}

/// Takes the buffer's strong count on the target node. Fails if no strong ref to that is left.
#[inline(always)]
fn increment_target(
    guard: &mut ProcessGuard<'_>,
    locator: &NodeLocator,
) -> Result<(PtrCookie, NodeFlags), TransactionError> {
    match guard
        .nodes
        .increment_local(locator, Strength::Strong, RefcountKind::Target)
    {
        Some(node) => Ok((
            PtrCookie {
                ptr: locator.ptr,
                cookie: node.cookie,
            },
            node.flags,
        )),
        None => Err(TransactionError::new(
            ReturnCode::DeadReply,
            Some(EINVAL),
            "the target node has no strong ref",
        )),
    }
}

#[cold]
fn decrement_target(locator: &NodeLocator) {
    let mut guard = locator.owner.lock();
    let (nodes, mut dispatcher) = guard.nodes_mut();
    nodes.decrement_local(locator.ptr, RefcountKind::Target, &mut dispatcher);
}

/// Creates the transaction, with a buffer that lacks only the payload. Also returns the node's
/// flags, and whether the transaction is suspected spam.
#[inline(always)]
pub(super) fn prepare_transaction<'a>(
    send: &mut SendContext<'_>,
    receiver: &'a Arc<Process>,
    node: Option<&NodeLocator>,
    from_parent: Option<Arc<Caller>>,
) -> Result<(PreparedTransaction<'a>, NodeFlags, bool), TransactionError> {
    let mut guard = receiver.lock();
    send.metadata.serial = guard.clock.next_after(send.metadata.serial);
    let prealloc = guard.preallocate(|state| state.receive.as_mut()?.transaction_cache.take());
    let (mut guard, memory) = prealloc.or_failed("no memory for the transaction")?;
    let (target, flags) = node.map_or(Ok(Default::default()), |node| {
        increment_target(&mut guard, node)
    })?;
    let mut secctx = None;
    let result = allocate_transaction_buffer(send, guard, node, flags, &mut secctx);
    let (info, allocated) = result.inspect_err(|_| node.into_iter().for_each(decrement_target))?;
    let AllocatedBuffer {
        buffer,
        address,
        has_pages,
        is_spam,
    } = allocated;

    let caller = (send.metadata.kind == TransactionKind::Sync).then(|| Caller {
        thread: send.current.thread.clone(),
        id: info.id,
        from_parent,
    });
    let caller_priority = caller
        .as_ref()
        .and_then(|_| Priority::from_effective(current!()));
    let priority = caller_priority.unwrap_or(receiver.default_priority);
    let desired_priority = if node.is_some() {
        priority.apply_node_flags(flags)
    } else {
        priority
    };

    let transaction = memory.fill(Transaction {
        header: TransactionHeader {
            metadata: send.metadata,
            priority,
            offset: buffer.start(),
            _live: ObjectCountGuard::new(),
        },
        caller,
        buffer,
        address,
        target,
        secctx_offset: None,
        euid: Kuid::current_euid(),
        desired_priority,
        has_files: false,
        handoff_timestamp: send.handoff_timestamp,
    });
    let mut prepared = ScopeGuard::new_with_data((receiver, transaction), free_prepared as fn(_));

    let Transaction {
        buffer,
        secctx_offset,
        ..
    } = &mut *prepared.1;
    if !has_pages {
        buffer::populate_pages(receiver, &buffer.pages)
            .or_failed("no pages for the receiver's buffer")?;
    }
    info.trace(trace::transaction_alloc_buf);
    if let Some(secctx) = secctx {
        let offset = info
            .sizes
            .total()
            .wrapping_sub(align_up(secctx.len() as u32));
        buffer
            .pages
            .write(offset, secctx.as_bytes())
            .or_failed("the security context does not fit the buffer")?;
        *secctx_offset = Some(offset);
    }
    Ok((PreparedTransaction(prepared), flags, is_spam))
}

/// Fetches the sender's security context if the node requests it, and allocates the buffer.
///
/// # Errors
///
/// `ENOSPC` if the mapping has no free range for it, `ESRCH` if there is no mapping, `EINVAL` if
/// the sizes overflow, and `ENOMEM` or `EDQUOT`.
#[inline(always)]
fn allocate_transaction_buffer(
    send: &SendContext<'_>,
    mut guard: ProcessGuard<'_>,
    node: Option<&NodeLocator>,
    flags: NodeFlags,
    secctx: &mut Option<SecurityCtx>,
) -> Result<(BufferInfo, AllocatedBuffer), TransactionError> {
    let mut extra = send.command.buffers_size;
    if flags.requests_secctx() {
        let credentials = &send.current.resources.credentials;
        let fetch = || {
            let context = SecurityCtx::from_secid(credentials.get_secid())?;
            let len = align_up(context.len() as u32);
            *secctx = (len != 0).then_some(context);
            Ok::<_, Error>(len)
        };
        let len;
        (guard, len) = guard.unlocked(fetch);
        extra = extra.saturating_add(len.or_failed(NO_SECURITY_CONTEXT)?.into());
    }
    let TransactionMetadata { kind, to, code, .. } = send.metadata;
    let id = send.metadata.serial.id();
    let transaction_flags = send.metadata.flags;
    let is_reply = node.is_none().into();
    trace::transaction(
        id,
        send.metadata.node,
        to.pid,
        to.tid,
        is_reply,
        code,
        transaction_flags.0,
    );

    if !guard.is_mapped() {
        return Err(TransactionError::failed(ESRCH, NOT_MAPPED));
    }
    let wire = send.command.wire();
    let sizes = BufferSizes::new([wire.data_size, wire.offsets_size, extra]);
    let info = BufferInfo {
        id,
        sizes: sizes.or_failed("the sizes overflow")?,
        kind,
        code,
        target: node.map(|node| node.ptr).unwrap_or_default(),
        clears_on_free: transaction_flags.clears_on_free(),
    };
    let sender = Sender {
        pid: send.metadata.from.pid,
        uid: task::global_uid(Kuid::current_euid()),
    };
    let receiver = guard.process();
    match buffer::allocate_buffer(guard, &info, sender) {
        Ok(allocated) => Ok((info, allocated)),
        Err(error) if error == ENOSPC => {
            buffer_usage::log_allocation_failure(receiver, info.sizes.total(), info.kind);
            Err(TransactionError::failed(
                error,
                "no free space in the receiver's mapping",
            ))
        }
        Err(error) if error == ESRCH => Err(TransactionError::failed(error, NOT_MAPPED)),
        Err(error) => Err(TransactionError::failed(
            error,
            "no buffer can be allocated for the receiver",
        )),
    }
}
