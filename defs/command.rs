// SPDX-License-Identifier: GPL-2.0

//! The `BC_` commands that user space writes.

use super::{
    get_payload_size,
    wire::{codes, record, Wire},
    Cookie, Handle, NotificationKind, PtrCookie, Strength, TransactionFlags, UserAddr,
};

// In the order of their numbers.
codes! {
    "binder_driver_command_protocol_":
    BC_TRANSACTION BC_REPLY BC_ACQUIRE_RESULT BC_FREE_BUFFER BC_INCREFS BC_ACQUIRE BC_RELEASE
    BC_DECREFS BC_INCREFS_DONE BC_ACQUIRE_DONE BC_ATTEMPT_ACQUIRE BC_REGISTER_LOOPER BC_ENTER_LOOPER
    BC_EXIT_LOOPER BC_REQUEST_DEATH_NOTIFICATION BC_CLEAR_DEATH_NOTIFICATION BC_DEAD_BINDER_DONE
    BC_TRANSACTION_SG BC_REPLY_SG BC_REQUEST_FREEZE_NOTIFICATION BC_CLEAR_FREEZE_NOTIFICATION
    BC_FREEZE_NOTIFICATION_DONE
}

record! {
    /// A transaction as its sender wrote it. The fields that the driver fills in are ignored.
    CommandTransactionData = binder_transaction_data {
        handle: Handle,
        _rest_of_target: u32,
        _cookie: Cookie,
        code: u32,
        flags: TransactionFlags,
        _sender_pid: i32,
        _sender_euid: u32,
        data_size: u64,
        offsets_size: u64,
        data: UserAddr,
        offsets: UserAddr,
    }
}

/// A transaction or reply to send. It borrows the command bytes, which keeps [`Command`] small.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct TransactionCommand<'a> {
    pub(crate) is_reply: bool,
    wire: &'a [u8; CommandTransactionData::SIZE],
    /// The total size of the scatter-gather buffers.
    pub(crate) buffers_size: u64,
}

impl TransactionCommand<'_> {
    #[inline(always)]
    pub(crate) fn wire(&self) -> CommandTransactionData {
        Wire::take(&mut self.wire.as_slice()).unwrap_or_default()
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
#[repr(u8)]
pub(crate) enum Command<'a> {
    Transaction(TransactionCommand<'a>),
    FreeBuffer(UserAddr),
    Increment(Strength, Handle),
    Decrement(Strength, Handle),
    /// The owner has taken the reference that `BR_ACQUIRE` or `BR_INCREFS` requested.
    IncrementDone(Strength, PtrCookie),
    RegisterLooper,
    EnterLooper,
    ExitLooper,
    RequestNotification(NotificationKind, Handle, Cookie),
    ClearNotification(NotificationKind, Handle, Cookie),
    /// Acknowledges `BR_DEAD_BINDER` or `BR_FROZEN_BINDER`.
    NotificationDone(NotificationKind, Cookie),
}

impl<'a> Command<'a> {
    /// Splits `bytes` into the first code, its payload and the remainder. `None` if it is
    /// truncated.
    #[inline(always)]
    pub(crate) fn split(mut bytes: &[u8]) -> Option<(u32, &[u8], &[u8])> {
        let code = u32::take(&mut bytes)?;
        let (payload, rest) = bytes
            .split_at_checked(get_payload_size(code))
            .or_else(|| (Self::size(code) == u32::SIZE).then_some((&[], bytes)))?;
        Some((code, payload, rest))
    }

    /// How many bytes [`Command::split`] needs for the command that starts with `code`.
    #[cold]
    pub(crate) fn size(code: u32) -> usize {
        match Command::new(code, &[0; CommandTransactionData::SIZE + u64::SIZE]) {
            Some(_) => u32::SIZE.saturating_add(get_payload_size(code)),
            None => u32::SIZE,
        }
    }

    /// Returns `None` if `code` is not in the header, or if no driver has ever implemented it.
    #[inline(always)]
    pub(crate) fn new(code: u32, mut payload: &'a [u8]) -> Option<Self> {
        use {NotificationKind::*, Strength::*};

        let rest = &mut payload;
        Some(match code {
            BC_TRANSACTION | BC_REPLY | BC_TRANSACTION_SG | BC_REPLY_SG => {
                let wire;
                (wire, *rest) = rest.split_first_chunk()?;
                let has_buffers = matches!(code, BC_TRANSACTION_SG | BC_REPLY_SG);
                let buffers_size = if has_buffers { Wire::take(rest)? } else { 0 };
                let is_reply = matches!(code, BC_REPLY | BC_REPLY_SG);
                Self::Transaction(TransactionCommand {
                    is_reply,
                    wire,
                    buffers_size,
                })
            }
            BC_FREE_BUFFER => Self::FreeBuffer(Wire::take(rest)?),
            BC_INCREFS => Self::Increment(Weak, Wire::take(rest)?),
            BC_ACQUIRE => Self::Increment(Strong, Wire::take(rest)?),
            BC_DECREFS => Self::Decrement(Weak, Wire::take(rest)?),
            BC_RELEASE => Self::Decrement(Strong, Wire::take(rest)?),
            BC_INCREFS_DONE => Self::IncrementDone(Weak, Wire::take(rest)?),
            BC_ACQUIRE_DONE => Self::IncrementDone(Strong, Wire::take(rest)?),
            BC_REGISTER_LOOPER => Self::RegisterLooper,
            BC_ENTER_LOOPER => Self::EnterLooper,
            BC_EXIT_LOOPER => Self::ExitLooper,
            BC_REQUEST_DEATH_NOTIFICATION => {
                Self::RequestNotification(Death, Wire::take(rest)?, Wire::take(rest)?)
            }
            BC_CLEAR_DEATH_NOTIFICATION => {
                Self::ClearNotification(Death, Wire::take(rest)?, Wire::take(rest)?)
            }
            BC_DEAD_BINDER_DONE => Self::NotificationDone(Death, Wire::take(rest)?),
            BC_REQUEST_FREEZE_NOTIFICATION => {
                Self::RequestNotification(Freeze, Wire::take(rest)?, Wire::take(rest)?)
            }
            BC_CLEAR_FREEZE_NOTIFICATION => {
                Self::ClearNotification(Freeze, Wire::take(rest)?, Wire::take(rest)?)
            }
            BC_FREEZE_NOTIFICATION_DONE => Self::NotificationDone(Freeze, Wire::take(rest)?),
            _ => return None,
        })
    }
}
