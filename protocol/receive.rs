// SPDX-License-Identifier: GPL-2.0

//! Receiving a dequeued transaction: its priority, its files, and the return that user space reads.

use super::{buffer::FreeReason, completion, priority};
use crate::{
    allocation::sizes::align_up,
    defs::{
        ioctl::ExtendedError,
        returns::{Return, ReturnCode, ReturnTransactionData, TransactionReturnKind},
    },
    error::TransactionError,
    logging::{
        log,
        metadata::TransactionKind,
        names::{Errno, OptionDisplay},
    },
    sched::priority_update::SavedPriority,
    sys::{queue::EmptyCell, task, trace},
    thread::{IncomingTransaction, StackFrame, Thread, ThreadGuard, Transaction},
    transaction::TransactionBox,
};
use kernel::{prelude::*, sync::atomic::Relaxed};

#[derive(PartialEq)]
pub(super) enum ReceiveResult {
    /// The thread reads `BR_TRANSACTION` or `BR_REPLY`.
    Returned,
    /// The files of a reply could not be installed, so the thread must read `BR_FAILED_REPLY`.
    FailedReply,
    /// The files of a transaction could not be installed, so it was discarded.
    Discarded,
}

impl Transaction {
    /// The `BR_TRANSACTION` or `BR_REPLY` that the calling task reads.
    #[inline(always)]
    fn to_return(&self) -> Return {
        let metadata = &self.header.metadata;
        let address = &self.address;
        let data = ReturnTransactionData {
            // The pid is only given while the caller waits.
            sender_pid: self
                .caller
                .as_ref()
                .map_or(0, |caller| caller.thread.visible_pid()),
            sender_euid: task::visible_uid(self.euid),
            target: self.target,
            code: metadata.code,
            flags: metadata.flags,
            data_size: metadata.data_size.into(),
            offsets_size: metadata.offsets_size.into(),
            data: *address,
            offsets: address.add_bytes(align_up(metadata.data_size)),
        };
        let return_kind = match (metadata.kind, self.secctx_offset) {
            (TransactionKind::Reply, _) => TransactionReturnKind::Reply,
            (_, None) => TransactionReturnKind::Call,
            (_, Some(offset)) => TransactionReturnKind::CallWithSecctx(address.add_bytes(offset)),
        };
        Return::Transaction(return_kind, data)
    }
}

/// Applies the transaction's priority to `thread`, installs its files, and passes `push_return` the
/// `BR_TRANSACTION` or `BR_REPLY`.
pub(super) fn receive_transaction<'a>(
    mut guard: ThreadGuard<'a>,
    thread: &Thread,
    cell: EmptyCell,
    mut transaction: TransactionBox<Transaction>,
    push_return: impl FnOnce(Return),
) -> (ThreadGuard<'a>, ReceiveResult) {
    thread
        .handoff
        .record_received(&transaction.header.metadata, transaction.handoff_timestamp);
    let desired = transaction.desired_priority;
    let mut saved_priority = SavedPriority::Unchanged(Some(desired));
    if transaction.kind() != TransactionKind::Reply {
        guard = priority::inherit_priority(thread, guard, desired, &mut saved_priority);
    }
    if transaction.has_files {
        let installed;
        (guard, installed) = install_files(guard, &transaction);
        if let Err(error) = installed {
            return fail_fd_install(guard, thread, transaction, saved_priority, error);
        }
    }
    trace::transaction_received(transaction.header.id());
    push_return(transaction.to_return());

    if let Some(caller) = &transaction.caller {
        caller.thread.server_tid.store(thread.tid(), Relaxed);
        transaction.header.metadata.to.tid = thread.tid();
    }
    let (
        Transaction {
            header,
            caller,
            buffer,
            ..
        },
        memory,
    ) = transaction.into_parts();
    match caller {
        Some(caller) => {
            let incoming = memory.fill(IncomingTransaction {
                header,
                caller,
                saved_priority,
            });
            guard
                .thread_state_mut()
                .stack
                .push(cell, StackFrame::Incoming(incoming));
        }
        None => {
            if header.metadata.kind == TransactionKind::Oneway {
                guard.thread_state_mut().last_oneway = Some((header.offset, header.id()));
            }
            drop(header);
            guard
                .thread_state_mut()
                .save_oneway_priority(&saved_priority);
            guard.end_incoming();
            guard.pool.recycle_cell(cell);
            guard.recycle_transaction(memory);
        }
    }
    if let Some(receive) = guard.receive_mut() {
        receive.allocator.mark_delivered(buffer);
    }
    (guard, ReceiveResult::Returned)
}

fn install_files<'a>(
    mut guard: ThreadGuard<'a>,
    Transaction { header, buffer, .. }: &Transaction,
) -> (ThreadGuard<'a>, Result) {
    let files = guard
        .receive_mut()
        .and_then(|receive| receive.allocator.take_files(header.offset));
    // They are lost if the mapping has gone.
    guard.unlocked(|| files.ok_or(ESRCH)?.install(&buffer.pages, header.id()))
}

/// Discards a transaction whose files could not be installed. A thread that waits for it reads
/// `BR_FAILED_REPLY`, with `error` as its extended error.
#[cold]
fn fail_fd_install<'a>(
    mut guard: ThreadGuard<'a>,
    thread: &Thread,
    transaction: TransactionBox<Transaction>,
    saved_priority: SavedPriority,
    error: Error,
) -> (ThreadGuard<'a>, ReceiveResult) {
    let context = &guard.process().context;
    let metadata = &transaction.header.metadata;
    context.reporter.record_dropped(
        metadata,
        TransactionError::new(
            ReturnCode::FailedReply,
            Some(error),
            "no descriptors for its files",
        ),
    );
    log!(
        FailedFiles,
        on context,
        "transaction {} undelivered: no descriptors for its files: {}; it is {} from {}{}",
        metadata.serial.id(),
        Errno(error),
        metadata.label(),
        metadata.find_sender(),
        OptionDisplay((error == EMFILE).then_some("; raise this process's RLIMIT_NOFILE, or find its descriptor leak")),
    );

    let extended_error = ExtendedError {
        id: metadata.serial.id(),
        command: ReturnCode::FailedReply.code(),
        errno: error.to_errno(),
    };
    (guard, ()) = guard.unlocked(|| {
        context
            .reporter
            .send_report(metadata, ReturnCode::FailedReply);
        if let Some(caller) = &transaction.caller {
            completion::set_extended_error(caller, extended_error);
        }
    });
    let received = match transaction.kind() {
        TransactionKind::Reply => {
            guard.thread_state_mut().error = extended_error;
            ReceiveResult::FailedReply
        }
        TransactionKind::Sync | TransactionKind::Oneway => {
            guard = priority::restore_priority(thread, guard, saved_priority);
            ReceiveResult::Discarded
        }
    };
    guard = completion::discard_transaction(
        guard,
        transaction,
        FreeReason::Abandoned,
        ReturnCode::FailedReply,
    );
    (guard, received)
}
