// SPDX-License-Identifier: GPL-2.0

//! Prints a process's nodes, refs and buffers.

use super::{ProcessPrinter, PtrCookieDisplay, Scope};
use crate::{
    collections::tree,
    defs::{NotificationKind, PtrCookie, Strength, UserAddr},
    logging::DebugId,
    node::notifications::RequestKey,
    sched::priority::Priority,
};
use core::cmp::Reverse;
use kernel::{prelude::*, rbtree::RBTree, task::Pid};

impl ProcessPrinter<'_> {
    /// Returns, for each node, the pids that have a ref to it, newest ref first. Fails with
    /// `ENOMEM`.
    fn collect_holders(&self) -> Result<RBTree<(UserAddr, Reverse<DebugId>), Pid>> {
        let mut holders = RBTree::new();
        for holder in self.process.holders().filter(|holder| !holder.is_dead()) {
            let refs = holder.walk(|state, last| {
                let (ptr, id) = state.refs.find_next_ref_to(self.process.serial, last)?;
                Some((ptr, (ptr, Reverse(id))))
            });
            for key in refs {
                tree::insert(&mut holders, key, holder.pid)?;
            }
        }
        Ok(holders)
    }

    pub(super) fn show_nodes(&self) -> Result {
        let nodes = self.process.walk(|state, last| {
            let ptr = match self.log.scope {
                Scope::All => state.nodes.find_next_node(last)?.0,
                Scope::Busy => {
                    let async_todos = &mut state.receive.as_mut()?.async_todos;
                    async_todos.find_next_active(last)?.0
                }
            };
            let is_busy = state
                .receive
                .as_ref()
                .is_some_and(|receive| receive.async_todos.is_busy(ptr));
            Some((ptr, (ptr, state.nodes.get(ptr)?, is_busy)))
        });
        let mut nodes = nodes.peekable();
        if nodes.peek().is_none() {
            return Ok(());
        }
        let holders = self.collect_holders()?;
        let mut holders = holders.iter().peekable();
        for (ptr, node, is_busy) in nodes {
            let (id, cookie) = (node.serial.id(), node.cookie);
            let (strong, weak) = (node.counts.strong, node.counts.weak);
            let object = PtrCookie { ptr, cookie };
            let ptr_cookie = PtrCookieDisplay(object, self.log.is_hashed);
            let min_priority = Priority::from_node_flags(node.flags);
            let [has_strong, has_weak] = [strong.has_ref, weak.has_ref].map(u8::from);
            write!(self, "  node {id}: {ptr_cookie} pri {min_priority}");
            write!(self, " hs {has_strong} hw {has_weak}");
            write!(self, " ls {} lw {}", strong.local, weak.local);
            write!(self, " is {} iw {} tr 1", strong.refs, weak.refs);
            let mut prefix = " proc";
            while let Some(((ptr, _), pid)) = holders.next_if(|((ptr, _), _)| *ptr <= object.ptr) {
                if *ptr == object.ptr {
                    write!(self, "{} {pid}", core::mem::take(&mut prefix));
                }
            }
            writeln!(self);
            if is_busy {
                let reader = &self.log.registry.list_reader;
                let async_todo = reader.lock().copy_async_todo(self.process, ptr)?;
                self.show_list("    ", "pending async", &async_todo);
            }
        }
        Ok(())
    }

    pub(super) fn show_refs(&self) {
        let refs = self.process.walk(|state, last| {
            let handle = state.refs.visit_next(last, 1, |_| ())?;
            let state = &mut **state;
            let (reference, id) = state.refs.get_with_id(handle, Strength::Weak)?;
            let node = reference.node();
            let key = RequestKey::new(NotificationKind::Death, node.key());
            let death_request = u8::from(state.notifications.get(key).is_some());
            let dead = if node.owner.is_dead() { "dead " } else { "" };
            let (node, counts) = (node.serial.id(), reference.counts());
            Some((handle, (handle, id, dead, node, counts, death_request)))
        });
        for (handle, id, dead, node, [strong, weak], death_request) in refs {
            write!(self, "  ref {id}: desc {} {dead}node {node}", handle.0);
            writeln!(
                self,
                " s {strong} w {weak} d 000000000000000{death_request}"
            );
        }
    }

    pub(super) fn show_buffers(&self) {
        for buffer in self.process.buffers() {
            let (id, sizes) = (buffer.info.id, buffer.info.sizes);
            let is_active = !buffer.is_delivered || self.log.calls.get(&id).is_some();
            let status = if is_active { "active" } else { "delivered" };
            write!(self, "  buffer {id}: {:x}", buffer.start.0);
            write!(self, " size {}:{}", sizes.data, sizes.offsets);
            writeln!(self, ":{} {status}", sizes.extra);
        }
    }
}
