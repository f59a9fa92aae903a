// SPDX-License-Identifier: GPL-2.0

//! Credentials, and security hooks that deny at random.

use crate::{
    fs::File,
    heap::Allocation,
    machine::{self, Fault, Point},
    prelude::*,
    sync::aref::AlwaysRefCounted,
};
use std::rc::{Rc, Weak};

pub struct Credential {
    this: Weak<Self>,
    pub euid: u32,
}

impl Credential {
    pub fn new(euid: u32) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            this: this.clone(),
            euid,
        })
    }

    pub fn get_secid(&self) -> u32 {
        self.euid
    }
}

impl AlwaysRefCounted for Credential {
    fn this(&self) -> &Weak<Self> {
        &self.this
    }
}

/// Returns the NUL-terminated security context of `euid`.
pub fn format_context(euid: u32) -> String {
    format!("u:r:user{euid}\0")
}

pub struct SecurityCtx(String, #[allow(dead_code)] Allocation);

impl SecurityCtx {
    pub fn from_secid(secid: u32) -> Result<Self> {
        Ok(Self(format_context(secid), Allocation::new(GFP_KERNEL)?))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

fn run_hook() -> Result {
    machine::preemption_point(Point::Call);
    match machine::should_inject(Fault::Denial) {
        true => Err(EACCES),
        false => Ok(()),
    }
}

pub fn binder_set_context_mgr(_: &Credential) -> Result {
    run_hook()
}

pub fn binder_transaction(_: &Credential, _: &Credential) -> Result {
    run_hook()
}

pub fn binder_transfer_binder(_: &Credential, _: &Credential) -> Result {
    run_hook()
}

pub fn binder_transfer_file(_: &Credential, _: &Credential, _: &File) -> Result {
    run_hook()
}
