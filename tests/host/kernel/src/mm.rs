// SPDX-License-Identifier: GPL-2.0

//! Address spaces, with device mappings only.

use crate::{
    fs::File,
    machine::lockdep::Class,
    page::{Page, PAGE_SIZE},
    sync::{aref::AlwaysRefCounted, Mutex},
};
use std::{
    cell::RefCell,
    rc::{Rc, Weak},
};

pub static MMAP_LOCK: Class = Class {
    name: "mmap_lock",
    is_spinlock: false,
};

pub struct Mm {
    this: Weak<Self>,
    pub lock: Mutex<()>,
    pub vmas: RefCell<Vec<Rc<Vma>>>,
}

impl Mm {
    pub fn new() -> Rc<Self> {
        let lock = Mutex::with_class((), &MMAP_LOCK);
        Rc::new_cyclic(|this| Self {
            this: this.clone(),
            lock,
            vmas: RefCell::default(),
        })
    }
}

impl AlwaysRefCounted for Mm {
    fn this(&self) -> &Weak<Self> {
        &self.this
    }
}

pub struct Vma {
    pub this: Weak<Self>,
    pub mm: Rc<Mm>,
    pub start: usize,
    pub len: usize,
    pub is_writable: bool,
    /// `None` after the VMA is unmapped.
    pub file: RefCell<Option<Rc<File>>>,
    pub pages: RefCell<Vec<Option<Page>>>,
}

impl Vma {
    pub fn start(&self) -> usize {
        self.start
    }

    pub fn end(&self) -> usize {
        self.start + self.len
    }

    pub fn writable(&self) -> bool {
        self.is_writable
    }

    /// Reads from `address` until `bytes` has `len` bytes. Fails with the index of a missing page.
    pub fn read(&self, address: usize, len: usize, bytes: &mut Vec<u8>) -> Result<(), usize> {
        let pages = self.pages.borrow();
        while bytes.len() < len {
            let (position, remaining) = (address - self.start + bytes.len(), len - bytes.len());
            let (index, offset) = (position / PAGE_SIZE, position % PAGE_SIZE);
            let page = pages.get(index).and_then(Option::as_ref).ok_or(index)?;
            page.append_to(bytes, offset, remaining.min(PAGE_SIZE - offset));
        }
        Ok(())
    }
}

pub mod virt {
    pub use super::Vma as VmaNew;
}
