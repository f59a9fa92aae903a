// SPDX-License-Identifier: GPL-2.0

//! Objects that are freed with their last reference, and proxies for other apps' objects.

use super::{priority, thread::Thread, App, Message};
use crate::{
    model::{get_model, List},
    os::UnlessKilled,
    wire::Command,
};
use kernel::{
    header::*,
    machine::{one_in, random_below},
    trace,
};
use std::{cell::Cell, fmt, rc::Rc};

pub const WEAK: usize = 0;
pub const STRONG: usize = 1;

pub struct Object {
    /// Its cookie.
    pub number: u64,
    /// Once the object is freed, another gets this address.
    pub ptr: u64,
    pub flags: u32,
    pub owner: Rc<App>,
    /// Weak and strong, the driver's included. One that has reached 0 stays there.
    counts: [Cell<u32>; 2],
    pub driver_counts: [Cell<u32>; 2],
    /// Whether a process outside the model may have a handle to it.
    pub may_have_unknown_refs: Cell<bool>,
    /// Oneway calls that were sent, and are not known to have ended.
    pub oneways: List<Rc<Message>>,
    /// Whether the buffer of a oneway call to it is not freed yet.
    pub is_in_oneway: Cell<bool>,
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "object {:#x} of {}", self.number, self.owner.pid())
    }
}

impl Object {
    pub fn assert_alive(&self, is_strong: bool, description: &str) {
        assert!(
            self.counts[usize::from(is_strong)].get() > 0,
            "{description} refers to the freed {self}"
        );
    }

    fn increment(&self, strength: usize) {
        self.counts[strength].set(self.counts[strength].get() + 1);
    }

    fn decrement(&self, strength: usize) {
        self.counts[strength].set(self.counts[strength].get() - 1);
        if self.counts[strength].get() == 0 {
            trace!(
                "{self} {}",
                if strength == STRONG {
                    "has no strong count"
                } else {
                    "has no weak count"
                }
            );
            if self.counts.iter().all(|count| count.get() == 0) {
                self.owner.free_addresses.push(self.ptr);
            }
        }
    }
}

/// The owner's own `sp` or `wp`.
pub struct LocalRef {
    pub object: Rc<Object>,
    pub is_strong: bool,
}

impl LocalRef {
    pub fn new(object: Rc<Object>, is_strong: bool) -> Self {
        (WEAK..=is_strong.into()).for_each(|strength| object.increment(strength));
        Self { object, is_strong }
    }
}

impl Clone for LocalRef {
    fn clone(&self) -> Self {
        Self::new(self.object.clone(), self.is_strong)
    }
}

impl Drop for LocalRef {
    fn drop(&mut self) {
        // A kill runs no destructor. The other threads may run briefly, and find it alive.
        if self.object.owner.process.is_killed() {
            return;
        }
        (WEAK..=self.is_strong.into())
            .rev()
            .for_each(|strength| self.object.decrement(strength));
    }
}

/// An app's record of one handle.
#[derive(Clone, Default)]
pub struct Handle {
    /// `None` if it came from a hostile process.
    pub object: Option<Rc<Object>>,
    /// The number of all proxies, and of strong ones.
    pub proxies: [u32; 2],
}

/// Holds counts on a handle. The thread that drops the proxy decrements them.
pub struct Proxy {
    app: Rc<App>,
    pub handle: u32,
    pub is_strong: bool,
    pub object: Option<Rc<Object>>,
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let actor = get_model()
            .current_actor()
            .filter(|_| !self.app.process.is_killed());
        let Some(actor) = actor else { return };
        let entry = &mut self.app.handles.borrow_mut()[self.handle as usize];
        for strength in (WEAK..=self.is_strong.into()).rev() {
            entry.proxies[strength] -= 1;
            actor.write(Command::with_value(
                [BC_DECREFS, BC_RELEASE][strength],
                self.handle.into(),
            ));
        }
    }
}

#[derive(Clone)]
pub enum Ref {
    Local(LocalRef),
    Remote(Rc<Proxy>),
}

impl Thread {
    pub fn new_object(&self) -> LocalRef {
        let number = self.model.objects.len() as u64;
        let fds_flag = if one_in(8) {
            0
        } else {
            FLAT_BINDER_FLAG_ACCEPTS_FDS
        };
        let context_flag = if one_in(8) {
            FLAT_BINDER_FLAG_TXN_SECURITY_CTX
        } else {
            0
        };
        let object = Rc::new(Object {
            number,
            ptr: self
                .app
                .free_addresses
                .pop()
                .unwrap_or(0x1000 + 0x10 * number),
            flags: fds_flag | context_flag | priority::any_node_flags(),
            owner: self.app.clone(),
            counts: Default::default(),
            driver_counts: Default::default(),
            may_have_unknown_refs: Cell::new(false),
            oneways: List::default(),
            is_in_oneway: Cell::new(false),
        });
        self.model.objects.push(object.clone());
        LocalRef::new(object, true)
    }

    /// Returns the object with `ptr` and `cookie`, which must belong to this app.
    pub fn find_local_object(&self, ptr: u64, cookie: u64) -> Rc<Object> {
        let object = self.model.objects.get(cookie as usize);
        let object =
            object.filter(|object| object.ptr == ptr && Rc::ptr_eq(&object.owner, &self.app));
        object.unwrap_or_else(|| panic!("the app has no object {cookie:#x} at {ptr:#x}"))
    }

    /// Checks that `handle` and `object` map to each other while a proxy exists.
    pub fn check_handle(&self, handle: u32, object: &Rc<Object>) {
        for (other, entry) in self.app.handles.borrow().iter().enumerate() {
            if let Some(other_object) = entry.object.as_ref().filter(|_| entry.proxies[WEAK] > 0) {
                let is_consistent = Rc::ptr_eq(other_object, object) == (other == handle as usize);
                assert!(
                    is_consistent,
                    "{object} is handle {handle}, but {other} is {other_object}"
                );
            }
        }
    }

    pub fn new_proxy(&mut self, handle: u32, is_strong: bool, object: Option<Rc<Object>>) -> Ref {
        let mut handles = self.app.handles.borrow_mut();
        if handles.len() <= handle as usize {
            handles.resize(handle as usize + 1, Handle::default());
        }
        let entry = &mut handles[handle as usize];
        entry.object = object.or(entry.object.take().filter(|_| entry.proxies[WEAK] > 0));
        for strength in WEAK..=is_strong.into() {
            entry.proxies[strength] += 1;
            self.actor.write(Command::with_value(
                [BC_INCREFS, BC_ACQUIRE][strength],
                handle.into(),
            ));
        }
        let (app, object) = (self.app.clone(), entry.object.clone());
        let proxy = Rc::new(Proxy {
            app,
            handle,
            is_strong,
            object,
        });
        self.unflushed_proxies.push(proxy.clone());
        Ref::Remote(proxy)
    }

    pub fn store_reference(&self, reference: Ref) {
        if self.app.references.len() > random_below(2 * self.model.config.max_references) {
            drop(self.app.references.remove_random());
        }
        self.app.references.push(reference);
    }

    /// A proxy that can be called.
    pub fn any_proxy(&self) -> Option<Rc<Proxy>> {
        let is_callable =
            |reference: &Ref| matches!(reference, Ref::Remote(proxy) if proxy.is_strong);
        // The newest is often from the call that is being served, which makes this a nested call.
        let newest = self
            .app
            .references
            .last()
            .filter(|reference| is_callable(reference) && one_in(2));
        match newest.or_else(|| self.app.references.choose(is_callable))? {
            Ref::Remote(proxy) => Some(proxy),
            Ref::Local(_) => None,
        }
    }

    /// Checks `BINDER_GET_NODE_INFO_FOR_REF`: only the context manager may use it, and its own
    /// reference counts.
    pub fn query_node_info(&mut self) -> UnlessKilled {
        use binder_node_info_for_ref::*;
        let Some(proxy) = self.any_proxy() else {
            return Ok(());
        };
        let mut info = encode_struct(SIZE, &[(handle, proxy.handle.into())]);
        match self.ioctl(BINDER_GET_NODE_INFO_FOR_REF, &mut info)? {
            Ok(()) => assert!(
                self.app.is_manager() && strong_count.get(&info) > 0,
                "the caller is not the context manager, or strong_count is 0"
            ),
            Err(error) => assert!(
                !self.app.is_manager(),
                "the context manager's query fails with {error:?}"
            ),
        }
        Ok(())
    }

    pub fn handle_refcount_return(&self, command: Command) {
        let (ptr, cookie) = (
            command.get(binder_ptr_cookie::ptr),
            command.get(binder_ptr_cookie::cookie),
        );
        let object = self.find_local_object(ptr, cookie);
        let strength = usize::from([BR_ACQUIRE, BR_RELEASE].contains(&command.code));
        let count = &object.driver_counts[strength];
        if [BR_RELEASE, BR_DECREFS].contains(&command.code) {
            assert!(count.get() > 0, "{command} decrements a count of zero");
            count.set(count.get() - 1);
            return object.decrement(strength);
        }
        object.assert_alive(strength == STRONG, crate::wire::name(command.code));
        // Only a sender's own reference is sure to keep the object alive until now.
        let is_sending = self
            .sending
            .as_ref()
            .is_some_and(|message| message.contains_object(&object));
        assert!(
            is_sending,
            "{command} goes to a thread that is not sending {object}"
        );
        count.set(count.get() + 1);
        object.increment(strength);
        self.actor
            .write(command.with_code([BC_INCREFS_DONE, BC_ACQUIRE_DONE][strength]));
    }
}
