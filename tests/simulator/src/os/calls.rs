// SPDX-License-Identifier: GPL-2.0

//! System calls.

use super::{find, Killed, Node, UnlessKilled};
use kernel::{
    fs::{File, Operations, Poller},
    machine::{self, Point},
    mm::Vma,
    page::PAGE_SIZE,
    prelude::*,
    sync::aref::AlwaysRefCounted,
    task, trace,
    uaccess::BASE,
};
use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

pub fn leave_kernel() {
    let current_task = task::current();
    assert!(
        !current_task.holds_locks(),
        "a system call returns with a lock held"
    );
    let next = || current_task.pending_releases.borrow_mut().pop();
    while let Some(file) = next() {
        trace!("releases a file");
        file.release();
    }
    current_task.has_signal.set(false);
}

fn system_call<T>(call: impl FnOnce() -> T) -> UnlessKilled<T> {
    let check_not_killed = || {
        if task::current().group.is_killed.get() {
            Err(Killed)
        } else {
            Ok(())
        }
    };
    check_not_killed()?;
    let result = call();
    leave_kernel();
    machine::preemption_point(Point::UserSpace);
    check_not_killed().map(|()| result)
}

/// Sleeps until the task is made runnable or gets a signal.
pub fn pause() -> UnlessKilled {
    let current_task = task::current();
    current_task.prepare_to_sleep();
    current_task.schedule();
    system_call(|| ())
}

pub fn file(fd: u32) -> Result<Rc<File>> {
    task::current().group.fd_table.get(fd)
}

fn get_device(file: &File) -> Result<&dyn Operations> {
    file.device.as_deref().ok_or(ENODEV)
}

pub fn open(path: &str) -> UnlessKilled<Result<u32>> {
    system_call(|| {
        let Some(Node::Device(open)) = find(path) else {
            return Err(ENOENT);
        };
        task::current()
            .group
            .fd_table
            .add(File::new(0, Some(open()?)))
    })
}

/// Opens an ordinary file, which has nothing but its number.
pub fn open_plain(number: u32) -> Result<u32> {
    task::current().group.fd_table.add(File::new(number, None))
}

pub fn dup(fd: u32) -> UnlessKilled<Result<u32>> {
    system_call(|| task::current().group.fd_table.add(file(fd)?))
}

pub fn close(fd: u32) -> UnlessKilled<Result> {
    system_call(|| task::current().group.fd_table.close(fd))
}

pub fn ioctl_at(fd: u32, command: u32, argument: u64) -> UnlessKilled<Result> {
    system_call(|| {
        let file = file(fd)?;
        get_device(&file)?.ioctl(&file, command, argument as usize)
    })
}

/// Puts `argument` at the start of the task's memory, and copies it back afterwards.
pub fn ioctl(fd: u32, command: u32, argument: &mut [u8]) -> UnlessKilled<Result> {
    write_memory(BASE, argument);
    let result = ioctl_at(fd, command, BASE);
    argument.copy_from_slice(&task::current().memory.bytes.borrow()[..argument.len()]);
    result
}

/// Writes to the task's own memory, which grows to fit.
pub fn write_memory(address: u64, bytes: &[u8]) {
    let (mut memory, offset) = (
        task::current().memory.bytes.borrow_mut(),
        (address - BASE) as usize,
    );
    if memory.len() < offset + bytes.len() {
        memory.resize(offset + bytes.len(), 0);
    }
    memory[offset..][..bytes.len()].copy_from_slice(bytes);
}

/// Returns the address.
pub fn mmap(fd: u32, len: usize, is_writable: bool) -> UnlessKilled<Result<u64>> {
    system_call(|| {
        let (file, mm) = (file(fd)?, &task::current().group.mm);
        let _lock = mm.lock.lock();
        let last = mm.vmas.borrow().last().map(|vma| vma.end());
        let vma = Rc::new_cyclic(|this| Vma {
            this: this.clone(),
            mm: mm.clone(),
            start: last.unwrap_or(0x7000_0000),
            len,
            is_writable,
            file: RefCell::new(Some(file.clone())),
            pages: RefCell::new(vec![None; len / PAGE_SIZE]),
        });
        get_device(&file)?.map(&vma)?;
        mm.vmas.borrow_mut().push(vma.clone());
        Ok(vma.start as u64)
    })
}

/// Returns whether there was a mapping.
pub(super) fn unmap_last() -> bool {
    let mm = &task::current().group.mm;
    let _lock = mm.lock.lock();
    let Some(vma) = mm.vmas.borrow_mut().pop() else {
        return false;
    };
    trace!("unmaps");
    vma.pages.take();
    let file = vma.file.take();
    file.iter()
        .flat_map(|file| &file.device)
        .for_each(|device| device.unmapped());
    true
}

pub fn munmap() -> UnlessKilled<bool> {
    system_call(unmap_last)
}

/// Reads a mapping, with a page fault wherever it lacks a page. `None` is a `SIGBUS`.
pub fn load(address: u64, len: usize) -> Option<Vec<u8>> {
    let (mm, start) = (&task::current().group.mm, address as usize);
    let contains_start = |vma: &&Rc<Vma>| (vma.start..vma.end()).contains(&start);
    let vma = mm.vmas.borrow().iter().find(contains_start).cloned()?;
    let mut bytes = Vec::with_capacity(len);
    while let Err(index) = vma.read(start, len, &mut bytes) {
        trace!("faults on page {index}");
        let _lock = mm.lock.lock();
        let file = vma
            .file
            .borrow()
            .clone()
            .filter(|_| index < vma.len / PAGE_SIZE)?;
        match get_device(&file).and_then(|device| device.fault(&vma, index)) {
            // The kernel reclaims memory, and the access is retried.
            Ok(()) | Err(ENOMEM) => {}
            Err(_) => return None,
        }
    }
    Some(bytes)
}

/// One descriptor in a level-triggered epoll set.
pub struct Epoll(u32, Rc<Poller>);

impl Epoll {
    pub fn new(fd: u32) -> UnlessKilled<Result<Self>> {
        let poller = Rc::new(Poller {
            task: task::current().share(),
            is_ready: Cell::new(false),
        });
        system_call(|| {
            if get_device(&*file(fd)?)?.poll(Some(&poller))? {
                poller.is_ready.set(true);
            }
            Ok(Self(fd, poller))
        })
    }

    /// Returns whether it is readable. Like epoll, this polls the driver only after a wake-up.
    pub fn wait(&self) -> UnlessKilled<bool> {
        let (Self(fd, poller), current_task) = (self, task::current());
        let poll_device = || -> Result<bool> {
            let file = file(*fd)?;
            let is_ready = get_device(&file)?.poll(None)?;
            // If another thread has closed the file meanwhile, this one must return to release it.
            Ok(is_ready || Rc::strong_count(&file) == 1)
        };
        system_call(|| loop {
            if poller.is_ready.replace(false) && poll_device() != Ok(false) {
                poller.is_ready.set(true);
                return true;
            } else if current_task.signal_pending() {
                return false;
            } else if !poller.is_ready.get() {
                current_task.prepare_to_sleep();
                current_task.schedule();
            }
        })
    }
}
