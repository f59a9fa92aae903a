// SPDX-License-Identifier: GPL-2.0

//! Nodes, which represent the objects that a process has sent to others, and the refs to them.
//!
//! `P` is the process type, which this layer accesses only through [`Owner`].

pub(crate) mod counts;
mod handles;
pub(crate) mod notifications;
pub(crate) mod refs;
pub(crate) mod table;

use crate::{defs::UserAddr, logging::Serial};
use kernel::{sync::Arc, task::Pid};

/// A process that owns nodes, or has refs to them.
pub(crate) trait Owner {
    fn serial(&self) -> Serial;
    fn pid(&self) -> Pid;
}

/// Identifies a node outside its owner's lock. Unlike a ref, it holds no reference count, so the
/// node may have been deleted by the time it is looked up.
pub(crate) struct NodeLocator<P> {
    pub(crate) owner: Arc<P>,
    pub(crate) ptr: UserAddr,
    pub(crate) serial: Serial,
}

/// A node's owner and address. The nodes of one process are adjacent in key order.
pub(crate) type NodeKey = (Serial, UserAddr);

impl<P: Owner> NodeLocator<P> {
    pub(crate) fn key(&self) -> NodeKey {
        (self.owner.serial(), self.ptr)
    }
}

impl<P> Clone for NodeLocator<P> {
    fn clone(&self) -> Self {
        Self {
            owner: self.owner.clone(),
            ptr: self.ptr,
            serial: self.serial,
        }
    }
}
