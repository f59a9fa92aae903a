// SPDX-License-Identifier: GPL-2.0

//! Encoded returns, which are copied to user space at once.

use crate::{
    defs::{
        returns::{FrozenStateInfo, Notification, Return, TransactionReturnKind},
        wire::Wire,
    },
    sys::bytes::InlineBytes,
};

/// Enough for a typical read: a new node's two refcount returns, a completion and a reply.
const CAPACITY: usize = 120;

pub(crate) type ReturnBuffer = InlineBytes<CAPACITY>;

impl ReturnBuffer {
    /// Whether the returns of one more work item fit.
    pub(crate) fn has_free_space(&self) -> bool {
        self.len() <= CAPACITY - Return::MAX_SIZE
    }

    #[inline(always)]
    fn push_value(&mut self, value: impl Wire) {
        self.extend(value.to_bytes().as_ref());
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, next: Return) {
        self.push_value(next.code());
        match next {
            Return::Code(_) => {}
            Return::Transaction(kind, data) => {
                self.push_value(data);
                if let TransactionReturnKind::CallWithSecctx(secctx) = kind {
                    self.push_value(secctx);
                }
            }
            Return::Refcount(_, object) => self.push_value(object),
            Return::Notification(Notification::Died | Notification::Cleared(_), cookie) => {
                self.push_value(cookie)
            }
            Return::Notification(Notification::Frozen(is_frozen), cookie) => {
                self.push_value(FrozenStateInfo {
                    cookie,
                    is_frozen: is_frozen.into(),
                    _reserved: 0,
                });
            }
        }
    }

    /// Splits off as many whole returns as fit in `max_len` bytes, and returns them with the rest.
    pub(crate) fn split(&self, max_len: usize) -> (&[u8], Self) {
        let next = |&end: &usize| end.checked_add(Return::size_of_first(self.get(end..)?)?);
        let ends = core::iter::successors(Some(0), next);
        let end = ends.take_while(|&end| end <= max_len).last().unwrap_or(0);
        let (first, others) = self.split_at_checked(end).unwrap_or((self, &[]));
        let mut rest = Self::new();
        rest.extend(others);
        (first, rest)
    }
}
