// SPDX-License-Identifier: GPL-2.0

//! A thread's stack of incoming and outgoing synchronous transactions.

use crate::{
    defs::TransactionFlags,
    logging::DebugId,
    sched::priority::Priority,
    sys::{
        jiffies::Jiffies32,
        queue::{EmptyCell, End, Item, Queue},
    },
    transaction::{IncomingTransaction, TransactionBox},
};
use core::{mem, num::NonZero};
use kernel::task::Pid;

/// One level of a thread's transaction stack.
pub(crate) enum StackFrame<T> {
    /// A transaction that the thread has read and not yet replied to.
    Incoming(TransactionBox<IncomingTransaction<T>>),
    Outgoing(OutgoingTransaction),
}

/// A transaction whose reply the thread is waiting for.
#[derive(Clone, Copy)]
pub(crate) struct OutgoingTransaction {
    pub(crate) id: DebugId,
    pub(crate) code: u32,
    /// The receiver, whose todo lists the logs search for the transaction's other fields. A pid is
    /// never 0, which lets a [`StackFrame`] fit its cell.
    pub(crate) to: NonZero<Pid>,
    pub(crate) sent_at: Jiffies32,
}

/// A thread's incoming and outgoing transactions: `transaction_stack` in the C driver.
pub(crate) struct TransactionStack<T> {
    /// Innermost first.
    frames: Queue<StackFrame<T>>,
    /// Whether the last frame that [`TransactionStack::unwind`] popped was an outgoing transaction.
    has_unwound_outgoing: bool,
    /// The fields of the top frame that do not fit its cell, if that is outgoing and has not been
    /// below another. With them, the logs need not search the receiver.
    top_flags: TransactionFlags,
    top_priority: Option<Priority>,
}

impl<T> Default for TransactionStack<T> {
    fn default() -> Self {
        Self {
            frames: Queue::default(),
            has_unwound_outgoing: false,
            top_flags: TransactionFlags(0),
            top_priority: None,
        }
    }
}

impl<T> TransactionStack<T> {
    pub(crate) fn top(&self) -> Option<&StackFrame<T>> {
        self.frames.peek()
    }

    pub(crate) fn push(&mut self, cell: EmptyCell, frame: StackFrame<T>) {
        self.frames.push(End::Front, cell.fill(frame));
        self.top_priority = None;
    }

    pub(crate) fn push_outgoing(
        &mut self,
        cell: EmptyCell,
        outgoing: OutgoingTransaction,
        flags: TransactionFlags,
        priority: Priority,
    ) {
        self.push(cell, StackFrame::Outgoing(outgoing));
        self.top_flags = flags;
        self.top_priority = Some(priority);
    }

    /// Returns the flags and the priority of the top frame, if it is outgoing and they are known.
    pub(crate) fn get_top_fields(&self) -> Option<(TransactionFlags, Priority)> {
        Some((self.top_flags, self.top_priority?))
    }

    /// Pops the top frame if it is an incoming transaction.
    pub(crate) fn pop_incoming(
        &mut self,
    ) -> Option<(TransactionBox<IncomingTransaction<T>>, EmptyCell)> {
        match self.frames.pop()? {
            (StackFrame::Incoming(transaction), cell) => Some((transaction, cell)),
            (frame, cell) => {
                self.frames.push(End::Front, cell.fill(frame));
                None
            }
        }
    }

    /// Pops the top frame if it is the outgoing transaction `id`. The reply can reuse its cell.
    pub(crate) fn pop_outgoing(&mut self, id: DebugId) -> Option<EmptyCell> {
        let is_awaited = matches!(self.top()?, StackFrame::Outgoing(frame) if frame.id == id);
        if is_awaited {
            self.top_priority = None;
            Some(self.frames.pop()?.1)
        } else {
            None
        }
    }

    /// Pops the top frame of an exiting thread. Also returns whether the thread had sent a nested
    /// transaction from that frame.
    pub(crate) fn unwind(&mut self) -> Option<(StackFrame<T>, bool)> {
        let (frame, _) = self.frames.pop()?;
        let is_outgoing = matches!(frame, StackFrame::Outgoing(_));
        Some((
            frame,
            mem::replace(&mut self.has_unwound_outgoing, is_outgoing),
        ))
    }

    /// Returns one item for the logs without removing it: the next if `resume` is set, else the
    /// first.
    pub(crate) fn inspect(&mut self, resume: bool) -> Option<&StackFrame<T>> {
        self.frames.inspect(resume).map(|Item::Owned(frame)| frame)
    }
}
