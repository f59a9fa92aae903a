// SPDX-License-Identifier: GPL-2.0

//! The operations of an open device.

use super::{
    user_mapping::{Fault, UserMapping},
    wait::PollQueue,
};
use kernel::{
    cred::Credential,
    fs::{File, Operations, Poller},
    machine::{self, lockdep, Point},
    mm::{virt::VmaNew, Vma},
    prelude::*,
    sync::aref::ARef,
};
use simulator::os::{self, Node, Registration};
use std::rc::Rc;

pub(crate) trait DeviceOps: 'static {
    type Open: OpenFileOps;

    fn open(&self, opener: &Credential) -> Result<KBox<Self::Open>>;
}

pub(crate) trait OpenFileOps: Sized + 'static {
    fn ioctl(&self, ioctl: &Ioctl<'_>) -> Result;
    fn user_mapping(&self) -> &UserMapping;
    fn map(&self, vma: &VmaNew) -> Result;
    fn fault(&self, fault: &Fault) -> Result;
    fn unmapped(&self);
    fn poll(&self, poll: &Poll<'_>) -> Result<bool>;
    fn flush(&self);
    fn release(&self);
}

pub(crate) struct Poll<'a>(Option<&'a Rc<Poller>>);

impl Poll<'_> {
    pub(crate) fn wait_on(&self, queue: &PollQueue) {
        lockdep::might_sleep("poll_wait");
        machine::preemption_point(Point::Call);
        self.0.inspect(|poller| queue.add(poller));
    }
}

pub(crate) struct Ioctl<'a> {
    pub(crate) command: u32,
    pub(crate) argument: usize,
    file: &'a File,
}

impl Ioctl<'_> {
    pub(crate) fn may_block(&self) -> bool {
        self.file.may_block.get()
    }

    pub(crate) fn file(&self, fd: u32) -> Result<ARef<File>> {
        Ok(ARef::from(&*current!().group.fd_table.get(fd)?))
    }

    pub(crate) fn close(&self, fd: u32) -> Result {
        current!().group.fd_table.close(fd).or(Ok(()))
    }
}

pub(super) fn register<D: DeviceOps>(path: String, device: D) -> Registration {
    let open = move || Ok(Box::new(Opened(device.open(&current!().group.credential)?)) as _);
    os::register(path, Node::Device(Rc::new(open)))
}

pub(crate) fn errno(result: Result) -> c_int {
    result.map_or_else(Error::to_errno, |()| 0)
}

struct Opened<T>(KBox<T>);

impl<T: OpenFileOps> Operations for Opened<T> {
    fn ioctl(&self, file: &File, command: u32, argument: usize) -> Result {
        self.0.ioctl(&Ioctl {
            command,
            argument,
            file,
        })
    }

    fn map(&self, vma: &Vma) -> Result {
        self.0.map(vma)
    }

    fn fault(&self, vma: &Vma, index: usize) -> Result {
        self.0.fault(&Fault::new(vma, index))
    }

    fn unmapped(&self) {
        self.0.unmapped();
    }

    fn poll(&self, poller: Option<&Rc<Poller>>) -> Result<bool> {
        self.0.poll(&Poll(poller))
    }

    fn flush(&self) {
        self.0.flush();
    }

    fn release(&self) {
        self.0.release();
    }
}
