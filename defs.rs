// SPDX-License-Identifier: GPL-2.0

//! The wire format of `<linux/android/binder.h>`, as types. There is no state here.

pub(crate) mod command;
pub(crate) mod ioctl;
pub(crate) mod object;
pub(crate) mod returns;
pub(crate) mod wire;

use kernel::uapi;
use wire::{record, word};

word! {
    /// A process's descriptor for its ref to a node of another process.
    Handle(u32)
}

impl Handle {
    /// The context manager's handle, valid in every process without set-up.
    pub(crate) const MANAGER: Self = Self(0);
}

word! {
    /// A user-space address. It has 64 bits even in a 32-bit process.
    UserAddr(u64)
}

impl UserAddr {
    pub(crate) fn add_bytes(self, bytes: impl Into<u64>) -> Self {
        Self(self.0.wrapping_add(bytes.into()))
    }
}

word! {
    /// An opaque value from user space, which the driver returns unchanged.
    Cookie(u64)
}

word! {
    /// A byte offset in a process's receive mapping.
    Offset(u32)
}

record! {
    /// The `ptr` and `cookie` that identify a node to its owner.
    PtrCookie = binder_ptr_cookie {
        ptr: UserAddr,
        cookie: Cookie,
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Strength {
    /// Keeps the user-space object alive, and allows transactions to the node.
    Strong,
    /// Keeps only the node and the handle valid.
    Weak,
}

/// The state of a node's owner that a notification reports.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) enum NotificationKind {
    Death,
    Freeze,
}

word! {
    /// The `TF_` flags of a transaction.
    TransactionFlags(u32)
}

impl TransactionFlags {
    /// `TF_DEFER_COMPLETE`, which headers before Linux 7.4 lack.
    const DEFER_COMPLETE: u32 = 0x80;

    /// Whether a reply's `BR_TRANSACTION_COMPLETE` may be deferred until the sender's next work
    /// item.
    pub(crate) fn defers_completion(self) -> bool {
        self.0 & Self::DEFER_COMPLETE != 0
    }

    pub(crate) fn is_oneway(self) -> bool {
        self.0 & uapi::transaction_flags_TF_ONE_WAY != 0
    }

    /// Whether the reply may carry files.
    pub(crate) fn accepts_files(self) -> bool {
        self.0 & uapi::transaction_flags_TF_ACCEPT_FDS != 0
    }

    /// Whether the buffer is zeroed when it is freed.
    pub(crate) fn clears_on_free(self) -> bool {
        self.0 & uapi::transaction_flags_TF_CLEAR_BUF != 0
    }

    /// Whether the transaction replaces a matching one that is queued for a frozen receiver.
    pub(crate) fn is_update(self) -> bool {
        self.0 & uapi::transaction_flags_TF_UPDATE_TXN != 0
    }
}

word! {
    /// The `FLAT_BINDER_FLAG_` flags of a node. The object that creates the node sets them
    /// permanently.
    NodeFlags(u32)
}

impl NodeFlags {
    /// Android's kernel defines these two and its user space sets them. Mainline's header lacks
    /// them.
    const POLICY_MASK: u32 = 0x600;
    const INHERIT_RT: u32 = 0x800;

    /// A nice value or a real-time priority, depending on the policy. `None` for 0x7f.
    pub(crate) fn priority(self) -> Option<i8> {
        let priority = self.0 & uapi::flat_binder_object_flags_FLAT_BINDER_FLAG_PRIORITY_MASK;
        (priority != 0x7f).then_some(priority as i8)
    }

    /// A `SCHED_` constant.
    pub(crate) fn policy(self) -> u32 {
        (self.0 & Self::POLICY_MASK) >> Self::POLICY_MASK.trailing_zeros()
    }

    pub(crate) fn inherits_real_time(self) -> bool {
        self.0 & Self::INHERIT_RT != 0
    }

    pub(crate) fn accepts_files(self) -> bool {
        self.0 & uapi::flat_binder_object_flags_FLAT_BINDER_FLAG_ACCEPTS_FDS != 0
    }

    /// Whether transactions to the node carry the sender's security context.
    pub(crate) fn requests_secctx(self) -> bool {
        self.0 & uapi::flat_binder_object_flags_FLAT_BINDER_FLAG_TXN_SECURITY_CTX != 0
    }
}

/// Returns the `_IOC_NR` of a `BC_` or `BR_` code, which indexes the counters of `stats`.
pub(crate) fn get_code_number(code: u32) -> usize {
    (code >> uapi::_IOC_NRSHIFT & uapi::_IOC_NRMASK) as usize
}

/// Returns the `_IOC_SIZE` of `code`: the number of payload bytes that follow it.
fn get_payload_size(code: u32) -> usize {
    (code >> uapi::_IOC_SIZESHIFT & uapi::_IOC_SIZEMASK) as usize
}
