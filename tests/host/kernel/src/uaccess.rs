// SPDX-License-Identifier: GPL-2.0

//! The memory that a task's system calls point to. Each task has its own.

use crate::{
    machine::{self, lockdep, Fault, Point},
    mm,
    prelude::*,
};
use std::{
    cell::{Cell, RefCell},
    mem::MaybeUninit,
    ops::Range,
    ptr,
};

/// The address of the first byte.
pub const BASE: u64 = 0x10_0000;

#[derive(Default)]
pub struct UserMemory {
    pub bytes: RefCell<Vec<u8>>,
    /// No fault is injected below this address.
    pub min_fault_address: Cell<u64>,
    /// An address, which becomes `None` once the kernel has copied from it.
    pub watched_address: Cell<Option<u64>>,
}

impl UserMemory {
    /// Runs `copy` on `len` bytes at `address`, or on a prefix if the rest faults.
    fn access(&self, address: u64, len: usize, copy: impl FnOnce(&mut [u8])) -> Result {
        lockdep::might_lock(&mm::MMAP_LOCK);
        machine::preemption_point(Point::Copy);
        let mut bytes = self.bytes.borrow_mut();
        let accessible = address
            .checked_sub(BASE)
            .and_then(|start| bytes.get_mut(start as usize..));
        let accessible = accessible.unwrap_or_default();
        let mut copied_len = len.min(accessible.len());
        if copied_len > 0
            && address >= self.min_fault_address.get()
            && machine::should_inject(Fault::Copy)
        {
            copied_len = machine::random_below(copied_len);
        }
        copy(&mut accessible[..copied_len]);
        (copied_len == len).then_some(()).ok_or(EFAULT)
    }

    pub fn read(&self, address: u64, buffer: &mut [MaybeUninit<u8>]) -> Result {
        self.access(address, buffer.len(), |bytes| {
            // SAFETY: `buffer` is at least as long, and is not user memory.
            unsafe { ptr::copy(bytes.as_ptr(), buffer.as_mut_ptr().cast(), bytes.len()) }
        })?;
        let read: Range<u64> = address..address.saturating_add(buffer.len() as u64);
        self.watched_address.set(
            self.watched_address
                .get()
                .filter(|watched| !read.contains(watched)),
        );
        Ok(())
    }

    /// A fault never tears one word, as that lies in one page.
    pub fn write(&self, address: u64, from: &[u8]) -> Result {
        self.access(address, from.len(), |bytes| {
            if bytes.len() == from.len() || from.len() > size_of::<u32>() {
                bytes.copy_from_slice(&from[..bytes.len()]);
            }
        })
    }
}

pub struct UserPtr(u64);

impl UserPtr {
    pub fn from_addr(address: usize) -> Self {
        Self(address as u64)
    }
}

/// Also serves as the reader and writer, because the driver makes only one copy with each.
pub struct UserSlice(u64, usize);

impl UserSlice {
    pub fn new(start: UserPtr, len: usize) -> Self {
        Self(start.0, len)
    }

    pub fn reader(self) -> Self {
        self
    }

    pub fn writer(self) -> Self {
        self
    }

    pub fn read_raw(self, buffer: &mut [MaybeUninit<u8>]) -> Result {
        assert_eq!(buffer.len(), self.1);
        crate::task::current().memory.read(self.0, buffer)
    }

    pub fn read<const N: usize>(self) -> Result<[u8; N]> {
        let mut buffer = [MaybeUninit::new(0); N];
        self.read_raw(&mut buffer)?;
        // SAFETY: Each byte was initialised from the start.
        Ok(buffer.map(|byte| unsafe { byte.assume_init() }))
    }

    pub fn write<const N: usize>(self, bytes: &[u8; N]) -> Result {
        self.write_slice(bytes)
    }

    pub fn write_slice(self, bytes: &[u8]) -> Result {
        assert_eq!(bytes.len(), self.1);
        crate::task::current().memory.write(self.0, bytes)
    }
}
