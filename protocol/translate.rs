// SPDX-License-Identifier: GPL-2.0

//! Translating the objects of a parcel for its receiver.
//!
//! A binder becomes a handle, a handle becomes the receiver's handle, and a handle to the
//! receiver's own node becomes a binder. Each leaves the receiver a reference count that lasts as
//! long as the buffer.

use super::{deliver, prepare::SendContext, refs::PendingGrant};
use crate::{
    allocation::{fd_fixups::FdFixups, sizes::BufferSizes, Buffer},
    defs::{
        object::{FlatBinder, FlatHandle, FlatObject},
        PtrCookie, Strength, UserAddr,
    },
    error::{require, TransactionError, TransactionResultExt},
    logging::DebugId,
    node::{counts::RefcountKind, refs::AddRefResult},
    process::{NodeLocator, Process, ProcessResources},
    sys::{self, trace, wait},
    thread::{IoctlContext, Transaction},
    transaction::layout::{CopyBackend, CopyLayout},
};
use core::mem::MaybeUninit;
use kernel::{prelude::*, security};

struct Translator<'a> {
    current: &'a IoctlContext<'a>,
    id: DebugId,
    receiver: &'a ProcessResources,
    buffer: &'a mut Buffer,
    /// The offset of the memory that buffer objects point to.
    extra_start: u32,
    /// `None` if the receiver does not accept files.
    files: Option<&'a mut Option<FdFixups>>,
}

const NO_REF: &str = "no ref can be created in the receiver";
const HANDLE_RELEASED: &str = "a handle was released while it was being sent";

/// Copies a payload that has objects. `resources` are those of `process`, if the caller has them.
#[inline(never)]
pub(super) fn translate_objects(
    send: &mut SendContext<'_>,
    Transaction {
        buffer, address, ..
    }: &mut Transaction,
    process: &Process,
    resources: Option<&ProcessResources>,
    accepts_files: bool,
) -> Result<(), TransactionError> {
    let fetched;
    let receiver = match resources {
        Some(resources) => resources,
        None => {
            fetched = process
                .get_resources()
                .map_err(|_| deliver::make_dead_error())?;
            &fetched
        }
    };
    // The sizes fit 32 bits, as a buffer has been allocated for them.
    let wire = send.command.wire();
    let sizes = BufferSizes {
        data: wire.data_size as u32,
        offsets: wire.offsets_size as u32,
        extra: send.command.buffers_size as u32,
    };
    let layout = CopyLayout {
        data: wire.data,
        offsets: wire.offsets,
        sizes,
        address: *address,
    };

    layout.copy(&mut Translator {
        current: send.current,
        id: send.metadata.serial.id(),
        receiver,
        buffer,
        extra_start: sizes.extra_start(),
        files: accepts_files.then_some(&mut send.fd_fixups),
    })
}

impl Translator<'_> {
    fn check_transfer_binder(&self) -> Result<(), TransactionError> {
        let from = &self.current.resources.credentials;
        let allowed = security::binder_transfer_binder(from, &self.receiver.credentials);
        allowed
            .map_err(|_| EPERM)
            .or_failed("the security policy denies transferring a binder")
    }

    fn translate_binder(
        &mut self,
        strength: Strength,
        object: &FlatBinder,
    ) -> Result<FlatObject, TransactionError> {
        self.check_transfer_binder()?;
        let thread = self.current.thread;
        let grant = PendingGrant::for_local_node(thread, &self.receiver.process, object, strength)
            .or_failed("no node can be created for an object")?;
        let grant = require(
            grant,
            EINVAL,
            "an object was first sent with another cookie",
        )?;
        let AddRefResult { handle, id, .. } = grant.commit().or_failed(NO_REF)?;
        let NodeLocator { ptr, serial, .. } = grant.node;
        trace::transaction_node_to_ref(self.id, serial.id(), ptr.0, id, handle.0);
        Ok(FlatObject::Handle(
            strength,
            FlatHandle::new(strength, object.flags, handle),
        ))
    }

    #[inline(never)]
    fn translate_handle(
        &mut self,
        strength: Strength,
        object: &FlatHandle,
    ) -> Result<FlatObject, TransactionError> {
        let mut guard = self.current.thread.lock();
        let found = guard.refs.get_with_id(object.handle, strength);
        let found = found.map(|(found, id)| (found.node().clone(), id));
        drop(guard);
        let (node, ref_id) = require(
            found,
            EINVAL,
            "the parcel has an invalid handle, or a weak one as strong",
        )?;
        self.check_transfer_binder()?;
        let node_id = node.serial.id();
        let desc = object.handle.0;
        let receiver = &self.receiver.process;
        if node.owner.is_same(receiver) {
            let ptr_cookie = increment_local_count(&node, strength).or_failed(HANDLE_RELEASED)?;
            trace::transaction_ref_to_node(self.id, ref_id, desc, node_id, node.ptr.0);
            return Ok(FlatObject::Binder(
                strength,
                FlatBinder::new(strength, object.flags, ptr_cookie),
            ));
        }
        let grant = PendingGrant::for_remote_node(&node, receiver, strength).or_failed(NO_REF)?;
        let grant = grant.ok_or(EINVAL).or_failed(HANDLE_RELEASED)?;
        let AddRefResult { handle, id, .. } = grant.commit().or_failed(NO_REF)?;
        trace::transaction_ref_to_ref(self.id, node_id, ref_id, desc, id, handle.0);
        Ok(FlatObject::Handle(
            strength,
            FlatHandle::new(strength, object.flags, handle),
        ))
    }
}

fn increment_local_count(locator: &NodeLocator, strength: Strength) -> Result<PtrCookie> {
    let mut guard = locator.owner.lock();
    if locator.owner.is_dead() {
        return Err(ESRCH);
    }
    let node = guard
        .nodes
        .increment_local(locator, strength, RefcountKind::Local(strength))
        .ok_or(EINVAL)?;
    Ok(PtrCookie {
        ptr: locator.ptr,
        cookie: node.cookie,
    })
}

impl CopyBackend for Translator<'_> {
    fn fetch<'a>(&mut self, from: UserAddr, buffer: &'a mut [MaybeUninit<u8>]) -> Result<&'a [u8]> {
        sys::user::read(from.0, buffer)
    }

    fn copy(&mut self, from: UserAddr, to: u32, len: u32) -> Result {
        match len {
            0 => Ok(()),
            _ => self.buffer.pages.copy_from_user(to, from.0, len),
        }
    }

    fn store(&mut self, offset: u32, bytes: &[u8]) -> Result {
        self.buffer.pages.write(offset, bytes)
    }

    fn load(&mut self, offset: u32) -> Result<u64> {
        self.buffer.pages.read_u64(offset)
    }

    fn translate_flat_object(
        &mut self,
        index: u32,
        reference: FlatObject,
    ) -> Result<FlatObject, TransactionError> {
        wait::cond_resched();
        let translated = match reference {
            FlatObject::Binder(strength, object) => self.translate_binder(strength, &object),
            FlatObject::Handle(strength, object) => self.translate_handle(strength, &object),
        }?;
        self.buffer.translated_count = index.wrapping_add(1);
        Ok(translated)
    }

    #[inline(never)]
    fn translate_fd(&mut self, fd: u32, offset: u32) -> Result<(), TransactionError> {
        let current = self.current;
        let files = require(
            self.files.as_mut(),
            EPERM,
            "the receiver does not accept files",
        )?;
        let file = current.ioctl.file(fd);
        let file = file.or_user_error(EBADF, "the parcel has a descriptor that is not open")?;
        let from = current.resources;
        let to = self.receiver;
        let allowed = security::binder_transfer_file(&from.credentials, &to.credentials, &file);
        allowed
            .map_err(|_| EPERM)
            .or_failed("the security policy denies transferring a file")?;
        let added = files
            .get_or_insert_with(FdFixups::default)
            .add(file, offset, || to.process.check_quota());
        added.or_failed("no fd fixup can be allocated")?;
        self.buffer.has_fd_array |= offset >= self.extra_start;
        trace::transaction_fd_send(self.id, fd as i32, offset as usize);
        Ok(())
    }
}
