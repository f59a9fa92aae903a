// SPDX-License-Identifier: GPL-2.0

//! The receive mapping that senders copy into, and the transaction buffers in it.
//!
//! Each buffer has an entry in [`allocator`], and a [`Buffer`], whose owner may fill or free it.
//! Ownership moves from the sender to the queued transaction, and then to the entry, on behalf of
//! user space. Pages are mapped when a buffer first needs them, and stay until the shrinker
//! reclaims them.

pub(crate) mod allocator;
pub(crate) mod async_space;
pub(crate) mod fd_fixups;
pub(crate) mod ranges;
pub(crate) mod sizes;

use crate::{
    defs::{Offset, UserAddr},
    logging::{metadata::TransactionKind, DebugId},
    sys::pages::PageRangeRef,
};
use sizes::BufferSizes;

/// The fields of a transaction that its buffer keeps.
#[derive(Clone, Copy)]
pub(crate) struct BufferInfo {
    pub(crate) id: DebugId,
    pub(crate) sizes: BufferSizes,
    pub(crate) kind: TransactionKind,
    pub(crate) code: u32,
    /// The target node, on which the buffer holds a reference. Unused for a reply.
    pub(crate) target: UserAddr,
    pub(crate) clears_on_free: bool,
}

impl BufferInfo {
    /// Calls `event` with the fields that all buffer trace events share.
    pub(crate) fn trace(&self, event: impl FnOnce(DebugId, usize, usize, usize)) {
        let BufferSizes {
            data,
            offsets,
            extra,
        } = self.sizes;
        event(self.id, data as usize, offsets as usize, extra as usize);
    }
}

/// Owns a buffer's bytes, and the references that its objects hold.
#[must_use = "it must be delivered or released"]
pub(crate) struct Buffer {
    pub(crate) pages: PageRangeRef,
    /// The number of leading objects that may hold a reference on a node or a ref. It increases
    /// during translation, so that a transaction that fails partway releases only those.
    pub(crate) translated_count: u32,
    pub(crate) has_fd_array: bool,
}

impl Buffer {
    pub(crate) fn start(&self) -> Offset {
        Offset(self.pages.start())
    }
}
