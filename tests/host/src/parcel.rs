// SPDX-License-Identifier: GPL-2.0

//! Checks the copying of a parcel.
//!
//! [`model`] computes the permitted accesses from the protocol's rules. The driver then runs on a
//! [`backend`] that checks each access immediately, because the receiver can read at any time.

mod backend;
pub(crate) mod builder;
pub(crate) mod generate;
mod model;

use crate::{
    allocation::sizes::BufferSizes,
    defs::{returns::ReturnCode, UserAddr},
    error::TransactionError,
    transaction::layout::CopyLayout,
};
use kernel::header::{self, Field};
use std::ops::Range;

/// The address of the sender's memory.
pub(crate) const SENDER_BASE: u64 = 0x5e4d_0000_0000;
/// The address of the buffer in the receiver.
pub(crate) const RECEIVER_BASE: u64 = 0x7ec0_0000_1000;

/// A parcel in its sender's memory.
#[derive(Clone, Debug)]
pub struct Parcel {
    pub(crate) memory: Vec<u8>,
    /// A range of `memory` that faults, as does every address outside `memory`.
    pub(crate) unreadable: Range<usize>,
    pub(crate) data: u64,
    pub(crate) offsets: u64,
    pub(crate) sizes: BufferSizes,
    /// The number of objects and files that can be transferred before one fails with `EPERM`.
    pub(crate) transfer_limit: usize,
}

impl Parcel {
    /// Returns the index in `memory` of the byte at `address`, if it is readable.
    fn find_index(&self, address: u64) -> Option<usize> {
        let index = usize::try_from(address.wrapping_sub(SENDER_BASE)).ok()?;
        (index < self.memory.len() && !self.unreadable.contains(&index)).then_some(index)
    }

    /// Applies `find_index` to `len` consecutive bytes.
    fn find_indices(&self, address: u64, len: usize) -> impl Iterator<Item = Option<usize>> + '_ {
        (0..len as u64).map(move |delta| self.find_index(address.wrapping_add(delta)))
    }

    fn read(&self, address: u64, len: usize) -> Option<Vec<u8>> {
        let bytes = self.find_indices(address, len);
        bytes.map(|index| Some(self.memory[index?])).collect()
    }
}

/// An object or file that the sender transferred. `index` counts objects; `offset` is in the
/// buffer.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Transferred {
    Object { index: u32, ptr: u64, cookie: u64 },
    Handle { index: u32, handle: u32 },
    File { fd: u32, offset: u32 },
}

/// Returns the handle, pointer and cookie that the backend translates object `index` to.
fn get_translation(index: u32) -> (u32, u64, u64) {
    let index64 = u64::from(index);
    (0x4a00 + index, RECEIVER_BASE - 0x800 + index64, !index64)
}

/// Returns the size of the object that starts with `bytes`, if its type is known.
fn get_object_size(bytes: &[u8]) -> Option<usize> {
    Some(match Field::U32.get(bytes.get(..4)?) as u32 {
        header::BINDER_TYPE_BINDER
        | header::BINDER_TYPE_WEAK_BINDER
        | header::BINDER_TYPE_HANDLE
        | header::BINDER_TYPE_WEAK_HANDLE => header::flat_binder_object::SIZE,
        header::BINDER_TYPE_FD => header::binder_fd_object::SIZE,
        header::BINDER_TYPE_PTR => header::binder_buffer_object::SIZE,
        header::BINDER_TYPE_FDA => header::binder_fd_array_object::SIZE,
        _ => return None,
    })
}

#[cfg_attr(not(test), expect(dead_code))]
#[derive(Debug)]
pub(crate) struct Delivery {
    /// `None` where nothing was written.
    pub(crate) buffer: Vec<Option<u8>>,
    pub(crate) transferred: Vec<Transferred>,
}

impl Parcel {
    fn copy_layout(&self) -> CopyLayout {
        CopyLayout {
            data: UserAddr(self.data),
            offsets: UserAddr(self.offsets),
            sizes: self.sizes,
            address: UserAddr(RECEIVER_BASE),
        }
    }

    /// Copies the parcel with the driver's code, and panics if that violates the model.
    pub(crate) fn send(&self) -> Result<Delivery, TransactionError> {
        let (expected, expected_result) = model::compute_expected(self);
        let mut backend = backend::CheckingBackend::new(self, &expected);
        let result = self.copy_layout().copy(&mut backend);
        assert_eq!(
            result.map_err(|error| (error.return_code, i32::from(error.errno))),
            expected_result.map_err(|error| (ReturnCode::FailedReply, error.to_errno())),
            "the driver returned {result:?}"
        );
        let delivery = backend.finish(result.is_ok());
        result.map(|()| delivery)
    }

    /// Like `send`, but the driver's allocations fail.
    #[cfg(test)]
    pub(crate) fn send_without_memory(&self) -> Result<(), TransactionError> {
        let (expected, _) = model::compute_expected(self);
        let mut backend = backend::CheckingBackend::new(self, &expected);
        kernel::heap::with_failing_allocations(|| self.copy_layout().copy(&mut backend))
    }
}

/// Sends `parcel`. Returns the reason if the driver rejects it.
pub fn check(parcel: &Parcel) -> Option<&'static str> {
    parcel.send().err().map(|error| error.reason)
}
