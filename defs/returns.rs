// SPDX-License-Identifier: GPL-2.0

//! The `BR_` returns that user space reads.

use super::{
    get_payload_size,
    wire::{codes, record, Wire},
    Cookie, NotificationKind, PtrCookie, Strength, TransactionFlags, UserAddr,
};
use kernel::uapi;

const BR_TRANSACTION_SEC_CTX: u32 = uapi::binder_driver_return_protocol_BR_TRANSACTION_SEC_CTX;

// In the order of their numbers.
codes! {
    "binder_driver_return_protocol_":
    BR_ERROR BR_OK BR_TRANSACTION BR_REPLY BR_ACQUIRE_RESULT BR_DEAD_REPLY BR_TRANSACTION_COMPLETE
    BR_INCREFS BR_ACQUIRE BR_RELEASE BR_DECREFS BR_ATTEMPT_ACQUIRE BR_NOOP BR_SPAWN_LOOPER
    BR_FINISHED BR_DEAD_BINDER BR_CLEAR_DEATH_NOTIFICATION_DONE BR_FAILED_REPLY BR_FROZEN_REPLY
    BR_ONEWAY_SPAM_SUSPECT BR_TRANSACTION_PENDING_FROZEN BR_FROZEN_BINDER
    BR_CLEAR_FREEZE_NOTIFICATION_DONE
}

record! {
    /// A transaction as its receiver reads it.
    ReturnTransactionData = binder_transaction_data {
        target: PtrCookie,
        code: u32,
        flags: TransactionFlags,
        sender_pid: i32,
        sender_euid: u32,
        data_size: u64,
        offsets_size: u64,
        data: UserAddr,
        offsets: UserAddr,
    }

    FrozenStateInfo = binder_frozen_state_info {
        cookie: Cookie,
        is_frozen: u32,
        _reserved: u32,
    }
}

/// A return without a payload.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum ReturnCode {
    Ok,
    Noop,
    SpawnLooper,
    /// The transaction was sent.
    TransactionComplete,
    /// The transaction is queued until its frozen receiver thaws.
    PendingFrozen,
    /// The transaction was sent, but the sender is exhausting the receiver's async space.
    SpamSuspect,
    FailedReply,
    DeadReply,
    FrozenReply,
    /// A death notification request failed. The header declares an errno, but the C driver sends
    /// none.
    Error,
}

impl ReturnCode {
    pub(crate) const fn code(self) -> u32 {
        match self {
            Self::Ok => BR_OK,
            Self::Noop => BR_NOOP,
            Self::SpawnLooper => BR_SPAWN_LOOPER,
            Self::TransactionComplete => BR_TRANSACTION_COMPLETE,
            Self::PendingFrozen => BR_TRANSACTION_PENDING_FROZEN,
            Self::SpamSuspect => BR_ONEWAY_SPAM_SUSPECT,
            Self::FailedReply => BR_FAILED_REPLY,
            Self::DeadReply => BR_DEAD_REPLY,
            Self::FrozenReply => BR_FROZEN_REPLY,
            Self::Error => BR_ERROR,
        }
    }
}

/// The change that a node's owner must make to the reference count of its object.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum RefcountOp {
    Increment(Strength),
    Decrement(Strength),
}

/// A death or freeze notification, as user space reads it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Notification {
    Died,
    Frozen(bool),
    /// The request has been cleared, and this is its last return.
    Cleared(NotificationKind),
}

/// Selects `BR_TRANSACTION`, `BR_TRANSACTION_SEC_CTX` or `BR_REPLY`.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum TransactionReturnKind {
    Call,
    /// Contains the address of the sender's security context.
    CallWithSecctx(UserAddr),
    Reply,
}

#[derive(Clone, Copy, PartialEq, Debug)]
#[repr(u8)]
pub(crate) enum Return {
    Code(ReturnCode),
    Transaction(TransactionReturnKind, ReturnTransactionData),
    Refcount(RefcountOp, PtrCookie),
    Notification(Notification, Cookie),
}

impl Return {
    /// The size of the largest return. A read stops when fewer bytes than this are free.
    pub(crate) const MAX_SIZE: usize = u32::SIZE + ReturnTransactionData::SIZE + UserAddr::SIZE;

    #[inline(always)]
    pub(crate) fn code(&self) -> u32 {
        match self {
            Self::Code(return_code) => return_code.code(),
            Self::Transaction(TransactionReturnKind::Call, _) => BR_TRANSACTION,
            Self::Transaction(TransactionReturnKind::CallWithSecctx(_), _) => {
                BR_TRANSACTION_SEC_CTX
            }
            Self::Transaction(TransactionReturnKind::Reply, _) => BR_REPLY,
            Self::Refcount(RefcountOp::Increment(Strength::Weak), _) => BR_INCREFS,
            Self::Refcount(RefcountOp::Increment(Strength::Strong), _) => BR_ACQUIRE,
            Self::Refcount(RefcountOp::Decrement(Strength::Strong), _) => BR_RELEASE,
            Self::Refcount(RefcountOp::Decrement(Strength::Weak), _) => BR_DECREFS,
            Self::Notification(Notification::Died, _) => BR_DEAD_BINDER,
            Self::Notification(Notification::Frozen(_), _) => BR_FROZEN_BINDER,
            Self::Notification(Notification::Cleared(NotificationKind::Death), _) => {
                BR_CLEAR_DEATH_NOTIFICATION_DONE
            }
            Self::Notification(Notification::Cleared(NotificationKind::Freeze), _) => {
                BR_CLEAR_FREEZE_NOTIFICATION_DONE
            }
        }
    }

    /// Returns the size in bytes of the first return in `bytes`.
    pub(crate) fn size_of_first(mut bytes: &[u8]) -> Option<usize> {
        match u32::take(&mut bytes)? {
            BR_ERROR => Some(u32::SIZE),
            code => u32::SIZE.checked_add(get_payload_size(code)),
        }
    }
}
