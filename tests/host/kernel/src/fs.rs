// SPDX-License-Identifier: GPL-2.0

//! Open files and descriptors.

use crate::{
    machine::{self, lockdep, Point},
    mm::Vma,
    prelude::*,
    sync::aref::{ARef, AlwaysRefCounted},
    task::{self, Task},
};
use std::{
    cell::{Cell, RefCell},
    rc::{Rc, Weak},
};

/// A task in `poll` or `epoll_wait`.
pub struct Poller {
    pub task: Rc<Task>,
    pub is_ready: Cell<bool>,
}

/// A device's operations on one open file.
pub trait Operations {
    fn ioctl(&self, file: &File, command: u32, argument: usize) -> Result;
    fn map(&self, vma: &Vma) -> Result;
    fn fault(&self, vma: &Vma, index: usize) -> Result;
    fn unmapped(&self);
    /// Returns whether the file is readable. Registers `poller` for wake-ups until it is dropped.
    fn poll(&self, poller: Option<&Rc<Poller>>) -> Result<bool>;
    fn flush(&self);
    fn release(&self);
}

pub struct File {
    this: Weak<Self>,
    /// Identifies the file.
    pub number: u32,
    pub may_block: Cell<bool>,
    pub device: Option<Box<dyn Operations>>,
}

impl File {
    pub fn new(number: u32, device: Option<Box<dyn Operations>>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            this: this.clone(),
            number,
            may_block: true.into(),
            device,
        })
    }
}

impl Drop for File {
    fn drop(&mut self) {
        task::current()
            .pending_releases
            .borrow_mut()
            .extend(self.device.take());
    }
}

impl AlwaysRefCounted for File {
    fn this(&self) -> &Weak<Self> {
        &self.this
    }
}

#[derive(Clone)]
enum Slot {
    Free,
    Reserved,
    Open(Rc<File>),
}

/// A process's descriptor table, of fixed size.
pub struct FdTable(RefCell<Vec<Slot>>);

impl FdTable {
    pub fn new(limit: usize) -> Self {
        Self(RefCell::new(vec![Slot::Free; limit]))
    }

    pub fn limit(&self) -> u32 {
        self.0.borrow().len() as u32
    }

    fn allocate_fd(&self, initial_slot: Slot) -> Result<u32> {
        let mut slots = self.0.borrow_mut();
        let fd = slots
            .iter()
            .position(|slot| matches!(slot, Slot::Free))
            .ok_or(EMFILE)?;
        slots[fd] = initial_slot;
        Ok(fd as u32)
    }

    pub fn add(&self, file: Rc<File>) -> Result<u32> {
        self.allocate_fd(Slot::Open(file))
    }

    pub fn get(&self, fd: u32) -> Result<Rc<File>> {
        match self.0.borrow().get(fd as usize) {
            Some(Slot::Open(file)) => Ok(file.clone()),
            _ => Err(EBADF),
        }
    }

    pub fn close(&self, fd: u32) -> Result {
        lockdep::might_sleep("closing a descriptor");
        machine::preemption_point(Point::Call);
        let file = self.get(fd)?;
        self.0.borrow_mut()[fd as usize] = Slot::Free;
        file.device.iter().for_each(|device| device.flush());
        Ok(())
    }

    /// Returns the number of open or reserved descriptors.
    pub fn used_count(&self) -> usize {
        self.0
            .borrow()
            .iter()
            .filter(|slot| !matches!(slot, Slot::Free))
            .count()
    }
}

pub struct FileDescriptorReservation(u32);

impl FileDescriptorReservation {
    pub fn get_unused_fd_flags(_flags: u32) -> Result<Self> {
        lockdep::might_sleep("reserving a descriptor");
        machine::preemption_point(Point::Call);
        task::current()
            .group
            .fd_table
            .allocate_fd(Slot::Reserved)
            .map(Self)
    }

    pub fn reserved_fd(&self) -> u32 {
        self.0
    }

    fn set_slot(&self, slot: Slot) {
        task::current().group.fd_table.0.borrow_mut()[self.0 as usize] = slot;
    }

    pub fn fd_install(self, file: ARef<File>) {
        self.set_slot(Slot::Open(file.share()));
        std::mem::forget(self);
    }
}

impl Drop for FileDescriptorReservation {
    fn drop(&mut self) {
        self.set_slot(Slot::Free);
    }
}

pub mod file {
    pub use super::FileDescriptorReservation;

    pub mod flags {
        pub const O_CLOEXEC: u32 = 0o2000000;
    }
}
