// SPDX-License-Identifier: GPL-2.0

//! Async space: the part of a mapping that oneway transactions may use, and each sender's usage.
//!
//! Half of the mapping is shared by all senders. Another 1/128 is a reserve for senders with very
//! low usage, so that a flood from one sender does not starve the others. The reserve is small
//! because it reduces the space for synchronous transactions.

use crate::{
    collections::tree::{CachedTree, TreeNode},
    defs::wire::tree_key,
    sys::bug::warn_if_none,
};
use kernel::task::Pid;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct Sender {
    pub(crate) pid: Pid,
    pub(crate) uid: u32,
}

/// The part of the async space that a oneway transaction is charged to.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum AsyncSpaceKind {
    Shared,
    Reserve,
}

/// A pid or a uid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SenderId(u32);
tree_key!(SenderId);

#[derive(Clone, Copy, Default)]
pub(crate) struct AsyncUsage {
    pub(crate) buffer_count: u32,
    pub(crate) bytes: u32,
}

pub(crate) type UsagePrealloc = TreeNode<SenderId, AsyncUsage>;
type UsageTree = CachedTree<SenderId, AsyncUsage>;

/// The tree nodes that one charge may need. The second is only for the reserve.
pub(crate) struct ChargeReservation(UsagePrealloc, Option<UsagePrealloc>);

/// The size of the mapping divided by the size of the reserve.
const RESERVE_DIVISOR: u32 = 128;
/// A sender may use the reserve while it holds fewer buffers than this.
const MAX_RESERVE_BUFFERS: u32 = 8;
/// The minimum charge to the reserve, which bounds the number of transactions in it.
const MIN_RESERVE_BYTES: u32 = 64;

pub(crate) struct AsyncSpace {
    mapping_size: u32,
    free_bytes: u32,
    free_reserve_bytes: u32,
    /// All oneway transactions from each process.
    by_pid: UsageTree,
    /// The transactions in the reserve from all processes of each uid.
    reserve_by_uid: UsageTree,
    /// Whether spam has been reported since `free_bytes` last became low. It is reported only once.
    has_reported_spam: bool,
}

impl AsyncSpace {
    pub(crate) fn new(mapping_size: u32) -> Self {
        Self {
            mapping_size,
            free_bytes: mapping_size / 2,
            free_reserve_bytes: mapping_size / RESERVE_DIVISOR,
            by_pid: CachedTree::default(),
            reserve_by_uid: CachedTree::default(),
            has_reported_spam: false,
        }
    }

    /// The free bytes of the shared half, like the C driver's `free_async_space`.
    pub(crate) fn free_bytes(&self) -> u32 {
        self.free_bytes
    }

    pub(crate) fn get_usage(&self, sender: Pid) -> AsyncUsage {
        self.by_pid
            .get(SenderId(sender as u32))
            .copied()
            .unwrap_or_default()
    }

    /// Whether `sender` may use `len` bytes of the reserve. One uid may use at most a quarter of
    /// it.
    pub(crate) fn has_reserve_for(&self, sender: Sender, len: u32) -> bool {
        let process_usage = self.get_usage(sender.pid);
        let user_bytes = self
            .reserve_by_uid
            .get(SenderId(sender.uid))
            .map_or(0, |usage| usage.bytes);
        let reserve_size = self.mapping_size / RESERVE_DIVISOR;
        let free_bytes = (reserve_size / 4)
            .saturating_sub(user_bytes)
            .min(self.free_reserve_bytes);
        let is_eligible =
            process_usage.buffer_count < MAX_RESERVE_BUFFERS && process_usage.bytes <= reserve_size;
        is_eligible && len.max(MIN_RESERVE_BYTES) <= free_bytes
    }

    pub(crate) fn add_prealloc(&mut self, kind: AsyncSpaceKind, prealloc: UsagePrealloc) {
        match kind {
            AsyncSpaceKind::Shared => self.by_pid.recycle_node(prealloc),
            AsyncSpaceKind::Reserve => self.reserve_by_uid.recycle_node(prealloc),
        }
    }

    /// Takes the memory for a charge to `kind`. The error is what to pass to
    /// [`AsyncSpace::add_prealloc`] first.
    pub(crate) fn reserve(
        &mut self,
        kind: AsyncSpaceKind,
    ) -> Result<ChargeReservation, AsyncSpaceKind> {
        let uses_reserve = kind == AsyncSpaceKind::Reserve;
        if uses_reserve && !self.reserve_by_uid.has_cached_node() {
            return Err(AsyncSpaceKind::Reserve);
        }
        let process_prealloc = self.by_pid.take_node().ok_or(AsyncSpaceKind::Shared)?;
        let user_prealloc = if uses_reserve {
            self.reserve_by_uid.take_node()
        } else {
            None
        };
        Ok(ChargeReservation(process_prealloc, user_prealloc))
    }

    /// Charges `len` bytes, which must be free, to `sender`. Returns whether to report this
    /// transaction as spam.
    pub(crate) fn charge(
        &mut self,
        sender: Sender,
        len: u32,
        ChargeReservation(process_prealloc, user_prealloc): ChargeReservation,
    ) -> bool {
        let usage = add_buffer(&mut self.by_pid, sender.pid as u32, len, process_prealloc);
        if let Some(prealloc) = user_prealloc {
            let len = len.max(MIN_RESERVE_BYTES);
            add_buffer(&mut self.reserve_by_uid, sender.uid, len, prealloc);
            self.free_reserve_bytes = self.free_reserve_bytes.saturating_sub(len);
            return false;
        }
        self.free_bytes = self.free_bytes.saturating_sub(len);

        let is_low = self.free_bytes < self.mapping_size / 10;
        let is_spam_suspect = usage.buffer_count > 50 || usage.bytes > self.mapping_size / 4;
        let should_report = is_low && is_spam_suspect && !self.has_reported_spam;
        self.has_reported_spam = is_low && (self.has_reported_spam || should_report);
        should_report
    }

    /// Undoes [`AsyncSpace::charge`].
    pub(crate) fn uncharge(&mut self, sender: Sender, len: u32, kind: AsyncSpaceKind) {
        remove_buffer(&mut self.by_pid, sender.pid as u32, len);
        match kind {
            AsyncSpaceKind::Shared => self.free_bytes = self.free_bytes.saturating_add(len),
            AsyncSpaceKind::Reserve => {
                let len = len.max(MIN_RESERVE_BYTES);
                self.free_reserve_bytes = self.free_reserve_bytes.saturating_add(len);
                remove_buffer(&mut self.reserve_by_uid, sender.uid, len);
            }
        }
    }
}

/// Returns the usage of `id`, including the new buffer.
fn add_buffer(tree: &mut UsageTree, id: u32, len: u32, prealloc: UsagePrealloc) -> AsyncUsage {
    let usage = tree.get_or_insert_with(SenderId(id), prealloc, AsyncUsage::default);
    usage.buffer_count = usage.buffer_count.saturating_add(1);
    usage.bytes = usage.bytes.saturating_add(len);
    *usage
}

fn remove_buffer(tree: &mut UsageTree, id: u32, len: u32) {
    let found = tree.retain(SenderId(id), |usage| {
        usage.buffer_count = usage.buffer_count.saturating_sub(1);
        usage.bytes = usage.bytes.saturating_sub(len);
        usage.buffer_count > 0
    });
    warn_if_none!(found, "async space is uncharged for a sender that has none");
}
