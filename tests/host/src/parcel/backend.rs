// SPDX-License-Identifier: GPL-2.0

//! A sender and a receiver that check every access which the driver makes.

use super::{get_object_size, get_translation, model::Expected, Delivery, Parcel, Transferred};
use crate::{
    defs::{
        object::{FlatBinder, FlatHandle, FlatObject},
        Cookie, Handle, PtrCookie, UserAddr,
    },
    error::TransactionError,
    transaction::layout::CopyBackend,
};
use kernel::prelude::*;
use std::mem::MaybeUninit;

pub(super) struct CheckingBackend<'a> {
    parcel: &'a Parcel,
    expected: &'a Expected,
    buffer: Vec<Option<u8>>,
    reads: Vec<u32>,
    transferred: Vec<Transferred>,
}

impl<'a> CheckingBackend<'a> {
    pub(super) fn new(parcel: &'a Parcel, expected: &'a Expected) -> Self {
        Self {
            parcel,
            expected,
            buffer: vec![None; parcel.sizes.total() as usize],
            reads: vec![0; parcel.memory.len()],
            transferred: Vec::new(),
        }
    }

    /// Checks that every expected access occurred.
    pub(super) fn finish(self, was_sent: bool) -> Delivery {
        let expected = self.expected;
        assert_eq!(self.transferred, expected.transferred);
        for object in &expected.references {
            let (actual_buffer, expected_buffer) = (&self.buffer, &expected.buffer);
            assert_eq!(
                actual_buffer[object.clone()],
                expected_buffer[object.clone()],
                "at {object:?}"
            );
        }
        if was_sent {
            let missing = (0..expected.buffer.len())
                .find(|&offset| self.buffer[offset] != expected.buffer[offset]);
            assert_eq!(missing, None, "this byte was not copied");
            let miscounted =
                (0..self.reads.len()).find(|&offset| self.reads[offset] != expected.reads[offset]);
            assert_eq!(miscounted, None, "this byte was read twice, or not at all");
        }
        Delivery {
            buffer: self.buffer,
            transferred: self.transferred,
        }
    }

    /// Each byte is written once, so the receiver never sees a sender's address or descriptor.
    fn write(&mut self, offset: usize, byte: u8) {
        assert!(
            offset < self.buffer.len(),
            "a write at {offset}, past the buffer"
        );
        let expected_byte = self.expected.buffer.get(offset).copied().flatten();
        assert_eq!(Some(byte), expected_byte, "the byte at offset {offset}");
        assert_eq!(
            self.buffer[offset].replace(byte),
            None,
            "{offset} is written twice"
        );
    }

    fn record_transfer(&mut self, transferred: Transferred) -> Result<(), TransactionError> {
        if self.transferred.len() == self.parcel.transfer_limit {
            return Err(TransactionError::failed(EPERM, "transfer_limit is reached"));
        }
        self.transferred.push(transferred);
        Ok(())
    }
}

/// Fills `destination` as `copy_from_user` would.
#[allow(unsafe_code)]
fn initialize<'a>(destination: &'a mut [MaybeUninit<u8>], bytes: &[u8]) -> &'a [u8] {
    for (offset, slot) in destination.iter_mut().enumerate() {
        slot.write(bytes[offset]);
    }
    // SAFETY: the loop has written every byte of `destination`, and `MaybeUninit<u8>` is laid out
    // as `u8`.
    unsafe { std::slice::from_raw_parts(destination.as_ptr().cast(), destination.len()) }
}

impl CopyBackend for CheckingBackend<'_> {
    /// The driver may read past the end of an object. Those bytes do not count as read, and are
    /// returned inverted, as if another thread had modified them: nothing may depend on them.
    fn fetch<'a>(
        &mut self,
        from: UserAddr,
        destination: &'a mut [MaybeUninit<u8>],
    ) -> Result<&'a [u8]> {
        let mut bytes = self.parcel.read(from.0, destination.len()).ok_or(EFAULT)?;
        let used = get_object_size(&bytes).map_or(bytes.len(), |size| size.min(bytes.len()));
        for offset in self.parcel.find_indices(from.0, used).flatten() {
            self.reads[offset] += 1;
        }
        bytes[used..].iter_mut().for_each(|byte| *byte = !*byte);
        Ok(initialize(destination, &bytes))
    }

    fn copy(&mut self, from: UserAddr, to: u32, len: u32) -> Result {
        let (parcel, to, len) = (self.parcel, to as usize, len as usize);
        assert!(to + len <= self.buffer.len(), "a copy past the buffer");
        for (source, to) in parcel.find_indices(from.0, len).zip(to..) {
            let source = source.ok_or(EFAULT)?;
            self.reads[source] += 1;
            self.write(to, parcel.memory[source]);
        }
        Ok(())
    }

    fn store(&mut self, offset: u32, bytes: &[u8]) -> Result {
        for (&byte, offset) in bytes.iter().zip(offset as usize..) {
            self.write(offset, byte);
        }
        Ok(())
    }

    fn load(&mut self, offset: u32) -> Result<u64> {
        let byte = |delta: usize| {
            self.buffer[offset as usize + delta].expect("a load of a byte that was not written")
        };
        Ok(u64::from_ne_bytes(std::array::from_fn(byte)))
    }

    fn translate_flat_object(
        &mut self,
        index: u32,
        reference: FlatObject,
    ) -> Result<FlatObject, TransactionError> {
        let (new_handle, new_ptr, new_cookie) = get_translation(index);
        Ok(match reference {
            FlatObject::Binder(strength, object) => {
                let (ptr, cookie) = (object.identity.ptr.0, object.identity.cookie.0);
                self.record_transfer(Transferred::Object { index, ptr, cookie })?;
                let remote = FlatHandle::new(strength, object.flags, Handle(new_handle));
                FlatObject::Handle(strength, remote)
            }
            FlatObject::Handle(strength, object) => {
                let handle = object.handle.0;
                self.record_transfer(Transferred::Handle { index, handle })?;
                let (ptr, cookie) = (UserAddr(new_ptr), Cookie(new_cookie));
                let local = FlatBinder::new(strength, object.flags, PtrCookie { ptr, cookie });
                FlatObject::Binder(strength, local)
            }
        })
    }

    fn translate_fd(&mut self, fd: u32, offset: u32) -> Result<(), TransactionError> {
        let end = offset as usize + size_of::<u32>();
        assert!(end <= self.buffer.len(), "a descriptor past the buffer");
        self.record_transfer(Transferred::File { fd, offset })
    }
}
