// SPDX-License-Identifier: GPL-2.0

//! Builds a parcel as a sender would, without validation.

use super::{Parcel, SENDER_BASE};
use crate::allocation::sizes::BufferSizes;
use kernel::header::{
    self, binder_buffer_object as pointer, binder_fd_array_object as array, encode_struct,
};

/// A parent's index, and an offset in it.
pub(crate) type ParentSlot = (u64, u64);

#[derive(Default)]
pub(crate) struct ParcelBuilder {
    pub(crate) memory: Vec<u8>,
    pub(crate) data: Vec<u8>,
    pub(crate) offsets: Vec<u64>,
    pub(crate) extra: usize,
}

/// Returns nonzero bytes that differ from their neighbours, to detect a copy to a wrong offset.
fn generate_pattern(start: usize, len: usize) -> impl Iterator<Item = u8> {
    (start..start + len).map(|offset| (offset % 251) as u8 + 1)
}

impl ParcelBuilder {
    pub(crate) fn add_data(&mut self, len: usize) {
        self.data
            .extend(generate_pattern(self.data.len() + 100, len));
    }

    /// Appends an object, and returns its index.
    pub(crate) fn add_object(&mut self, bytes: &[u8]) -> u64 {
        self.offsets.push(self.data.len() as u64);
        self.data.extend(bytes);
        self.offsets.len() as u64 - 1
    }

    /// Appends `bytes` to the sender's memory, and returns their address.
    fn append_memory(&mut self, bytes: impl IntoIterator<Item = u8>) -> u64 {
        self.memory.resize(self.memory.len().next_multiple_of(8), 0);
        let address = SENDER_BASE + self.memory.len() as u64;
        self.memory.extend(bytes);
        address
    }

    /// Adds `len` bytes of memory, and an object that points to them. Returns its index.
    pub(crate) fn add_pointer(&mut self, len: usize, parent_slot: Option<ParentSlot>) -> u64 {
        let address = self.append_memory(generate_pattern(self.memory.len(), len));
        self.extra += len.next_multiple_of(8);
        let flags = parent_slot.map_or(0, |_| header::BINDER_BUFFER_FLAG_HAS_PARENT);
        let (parent, offset) = parent_slot.unwrap_or_default();
        let fields = [
            (pointer::hdr, header::BINDER_TYPE_PTR.into()),
            (pointer::flags, flags.into()),
            (pointer::buffer, address),
            (pointer::length, len as u64),
            (pointer::parent, parent),
            (pointer::parent_offset, offset),
        ];
        self.add_object(&encode_struct(pointer::SIZE, &fields))
    }

    pub(crate) fn add_fd_array(&mut self, count: u64, (parent, offset): ParentSlot) {
        let fields = [
            (array::hdr, header::BINDER_TYPE_FDA.into()),
            (array::num_fds, count),
            (array::parent, parent),
            (array::parent_offset, offset),
        ];
        self.add_object(&encode_struct(array::SIZE, &fields));
    }

    pub(crate) fn finish(mut self) -> Parcel {
        let table: Vec<u8> = self
            .offsets
            .iter()
            .flat_map(|offset| offset.to_ne_bytes())
            .collect();
        let sizes = BufferSizes {
            data: self.data.len() as u32,
            offsets: table.len() as u32,
            extra: self.extra as u32,
        };
        Parcel {
            offsets: self.append_memory(table),
            data: self.append_memory(self.data.clone()),
            memory: self.memory,
            unreadable: 0..0,
            sizes,
            transfer_limit: usize::MAX,
        }
    }
}
