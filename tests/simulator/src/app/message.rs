// SPDX-License-Identifier: GPL-2.0

//! The model's record of one transaction. Its first word is its number.

use super::{Actor, Object};
use kernel::{header::*, task::SchedParams};
use std::{
    cell::{Cell, OnceCell},
    fmt, iter,
    rc::Rc,
};

/// A hostile process uses this code and higher ones, so that its parcels are not looked up.
pub const FIRST_HOSTILE_CODE: u32 = 0x100;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Kind {
    Call,
    Oneway,
    Reply,
}

/// What the receiver must find, for each object of a parcel.
pub enum Item {
    Binder {
        object: Option<Rc<Object>>,
        is_strong: bool,
    },
    File(u32),
    /// Its first word may have become a pointer, and descriptors are in an array of their own.
    Buffer {
        len: usize,
        is_filled: bool,
    },
    Array(Vec<u32>),
}

/// An entry of a thread's transaction stack.
#[derive(Clone)]
pub enum Frame {
    Calling(Rc<Message>),
    /// A synchronous call. `None` is one from a hostile process.
    Serving(Option<Rc<Message>>),
    InOneway,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum ReplyState {
    None,
    Begun,
    Sent,
}

pub struct Message {
    pub number: u64,
    pub kind: Kind,
    pub code: u32,
    pub flags: u32,
    pub sender: Rc<Actor>,
    /// `None` for a reply, and for a call whose target is unknown.
    pub target: Option<Rc<Object>>,
    /// The top of the sender's stack. For a reply, that is the call.
    pub sender_frame: Option<Frame>,
    pub scheduling: Option<SchedParams>,
    pub items: Vec<Item>,
    /// The start and end of the fill bytes in the data.
    pub fill_range: (usize, usize),
    pub sent_at: u64,
    /// When the sender read a successful completion.
    pub accepted_at: Cell<u64>,
    /// When it was first seen unread at quiescence.
    pub seen_queued_at: Cell<u64>,
    pub is_rejected: Cell<bool>,
    pub receiver: OnceCell<(Rc<Actor>, u64)>,
    pub reply_state: Cell<ReplyState>,
    /// Whether a process was reported idle while the reply to this was still to be copied.
    pub is_missed_by_freeze: Cell<bool>,
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} {} of thread {}",
            self.kind, self.number, self.sender.task.tid
        )?;
        self.target
            .iter()
            .try_for_each(|target| write!(f, " to {target}"))
    }
}

/// Returns the byte that fills the data and the buffers of message `number`.
pub fn fill_byte(number: u64) -> u8 {
    number as u8 | 0x80
}

impl Message {
    pub fn contains_object(&self, expected: &Rc<Object>) -> bool {
        let predicate = |item: &Item| match item {
            Item::Binder {
                object: Some(object),
                ..
            } => Rc::ptr_eq(object, expected),
            _ => false,
        };
        self.items.iter().any(predicate)
    }

    /// A oneway call is dropped if its files do not fit, or if a newer one replaces it.
    pub fn may_be_dropped(&self) -> bool {
        let has_files = self
            .items
            .iter()
            .any(|item| matches!(item, Item::File(_) | Item::Array(_)));
        has_files || self.flags & TF_UPDATE_TXN != 0
    }

    /// The call that the sender was serving.
    pub fn parent(&self) -> Option<&Rc<Self>> {
        match &self.sender_frame {
            Some(Frame::Serving(call)) => call.as_ref(),
            _ => None,
        }
    }

    /// This call, the one that caused it, and so on.
    pub fn call_chain(&self) -> impl Iterator<Item = &Self> {
        iter::successors(Some(self), |call| call.parent().map(|parent| &**parent))
    }
}
