// SPDX-License-Identifier: GPL-2.0

//! A reference implementation of the rules for a parcel, without the driver's types.
//!
//! It copies all data and patches it afterwards, and it records every object.

use super::{get_object_size, get_translation, Parcel, Transferred, RECEIVER_BASE};
use kernel::{
    header::{
        self, binder_buffer_object as pointer, binder_fd_array_object as array,
        binder_fd_object as descriptor, encode_struct, flat_binder_object as flat, Field,
    },
    prelude::*,
};
use std::ops::Range;

/// What the driver must do with a parcel, or may do before it rejects the parcel.
#[derive(Default)]
pub(super) struct Expected {
    /// The only value that may be written to each byte of the buffer.
    pub(super) buffer: Vec<Option<u8>>,
    /// The number of reads of each byte of the sender.
    pub(super) reads: Vec<u32>,
    pub(super) transferred: Vec<Transferred>,
    /// The objects that hold a reference. The rollback of a failed copy finds them in the buffer.
    pub(super) references: Vec<Range<usize>>,
}

/// Memory that an object points to.
#[derive(Clone, Copy)]
struct BufferObject {
    source: u64,
    start: usize,
    len: u64,
    /// The C driver cannot find an object at the very start of the data again.
    can_be_parent: bool,
}

/// A pointer, or an array of descriptors.
struct Member {
    index: u64,
    buffer_object: Option<BufferObject>,
    /// Its parent's index, and where it ends in that parent.
    parent_slot: Option<(u64, u64)>,
}

struct Model<'a> {
    parcel: &'a Parcel,
    expected: Expected,
    members: Vec<Member>,
    /// The part of the buffer that is still free for buffer objects.
    free_range: Range<usize>,
    /// The ranges of the buffer that children overwrite.
    child_slots: Vec<Range<usize>>,
    /// This and an unreadable buffer object are reported only if there is no other error.
    has_misaligned_pointer: bool,
}

fn ensure(condition: bool, error: Error) -> Result {
    condition.then_some(()).ok_or(error)
}

pub(super) fn compute_expected(parcel: &Parcel) -> (Expected, Result) {
    let sizes = parcel.sizes;
    let [data, offsets, extra] = [sizes.data, sizes.offsets, sizes.extra].map(|size| size as usize);
    let extra_offset = data.next_multiple_of(8) + offsets.next_multiple_of(8);
    let mut model = Model {
        parcel,
        expected: Expected {
            buffer: vec![None; extra_offset + extra],
            reads: vec![0; parcel.memory.len()],
            ..Expected::default()
        },
        members: Vec::new(),
        free_range: extra_offset..extra_offset + extra,
        child_slots: Vec::new(),
        has_misaligned_pointer: false,
    };
    let expected_result = model.copy_parcel(data, offsets, extra);
    (model.expected, expected_result)
}

impl Model<'_> {
    /// Returns whether every byte was readable.
    fn copy(&mut self, from: u64, to: Range<usize>) -> bool {
        let mut is_complete = true;
        for (source, to) in self.parcel.find_indices(from, to.len()).zip(to) {
            self.expected.buffer[to] = source.map(|offset| self.parcel.memory[offset]);
            match source {
                Some(offset) => self.expected.reads[offset] += 1,
                None => is_complete = false,
            }
        }
        is_complete
    }

    fn copy_data(&mut self, range: Range<usize>) -> Result {
        let from = self.parcel.data.wrapping_add(range.start as u64);
        ensure(self.copy(from, range), EFAULT)
    }

    fn patch(&mut self, offset: usize, bytes: &[u8]) {
        for (slot, &byte) in self.expected.buffer[offset..].iter_mut().zip(bytes) {
            *slot = Some(byte);
        }
    }

    fn record_transfer(&mut self, transferred: Transferred) -> Result {
        ensure(
            self.expected.transferred.len() < self.parcel.transfer_limit,
            EPERM,
        )?;
        self.expected.transferred.push(transferred);
        Ok(())
    }

    fn copy_parcel(&mut self, data: usize, offsets: usize, extra: usize) -> Result {
        let table = self.parcel.read(self.parcel.offsets, offsets);
        let offsets_offset = data.next_multiple_of(8);
        self.copy(
            self.parcel.offsets,
            offsets_offset..offsets_offset + offsets,
        );
        let table = table.ok_or(EFAULT)?;
        ensure(offsets.is_multiple_of(8) && extra.is_multiple_of(8), EINVAL)?;

        let mut end = 0;
        for (index, entry) in (0..).zip(table.chunks(8)) {
            let offset = Field::U64.get(entry) as usize;
            ensure(end <= offset && offset <= data, EFAULT)?;
            self.copy_data(end..offset)?;
            // The C driver reads as much as the longest object has, whatever the type.
            let read_ahead_len = pointer::SIZE.min(data - offset);
            let address = self.parcel.data.wrapping_add(offset as u64);
            let mut object = self.parcel.read(address, read_ahead_len).ok_or(EINVAL)?;
            let size = get_object_size(&object).ok_or(EINVAL)?;
            ensure(offset.is_multiple_of(4) && size <= read_ahead_len, EINVAL)?;
            object.truncate(size);

            end = offset + size;
            self.copy_data(offset..end)?;
            self.expected.buffer[offset..end].fill(None);
            self.translate(index, offset, &mut object)?;
            self.patch(offset, &object);
        }
        self.copy_data(end..data)?;
        ensure(!self.has_misaligned_pointer, EINVAL)?;
        ensure(self.are_buffers_complete(), EINVAL)
    }

    fn translate(&mut self, index: u32, offset: usize, object: &mut [u8]) -> Result {
        match Field::U32.get(object) as u32 {
            header::BINDER_TYPE_FD => {
                let fd = descriptor::fd.get(object) as u32;
                descriptor::pad_binder.set(object, 0);
                let offset = (offset + descriptor::fd.offset) as u32;
                self.record_transfer(Transferred::File { fd, offset })
            }
            header::BINDER_TYPE_PTR => self.translate_pointer(index.into(), offset, object),
            header::BINDER_TYPE_FDA => self.translate_fd_array(index.into(), object),
            kind => {
                self.translate_flat_object(index, kind, object)?;
                self.expected.references.push(offset..offset + object.len());
                Ok(())
            }
        }
    }

    fn translate_flat_object(&mut self, index: u32, kind: u32, object: &mut [u8]) -> Result {
        let (ptr, cookie) = (flat::binder.get(object), flat::cookie.get(object));
        let handle = flat::handle.get(object) as u32;
        let (new_handle, new_ptr, new_cookie) = get_translation(index);
        let to_handle = (
            Transferred::Object { index, ptr, cookie },
            [(flat::handle, new_handle.into()), (flat::cookie, 0)],
        );
        let to_object = (
            Transferred::Handle { index, handle },
            [(flat::binder, new_ptr), (flat::cookie, new_cookie)],
        );
        let (new_kind, (transferred, [name, cookie])) = match kind {
            header::BINDER_TYPE_BINDER => (header::BINDER_TYPE_HANDLE, to_handle),
            header::BINDER_TYPE_WEAK_BINDER => (header::BINDER_TYPE_WEAK_HANDLE, to_handle),
            header::BINDER_TYPE_HANDLE => (header::BINDER_TYPE_BINDER, to_object),
            _ => (header::BINDER_TYPE_WEAK_BINDER, to_object),
        };
        let flags = (flat::flags, flat::flags.get(object));
        let fields = [(flat::hdr, new_kind.into()), flags, name, cookie];
        object.copy_from_slice(&encode_struct(flat::SIZE, &fields));
        self.record_transfer(transferred)
    }

    fn translate_pointer(&mut self, index: u64, offset: usize, object: &mut [u8]) -> Result {
        let buffer_object = BufferObject {
            source: pointer::buffer.get(object),
            start: self.free_range.start,
            len: pointer::length.get(object),
            can_be_parent: offset != 0,
        };
        ensure(buffer_object.len <= self.free_range.len() as u64, EINVAL)?;
        let address = RECEIVER_BASE + buffer_object.start as u64;
        let mut parent_slot = None;
        if pointer::flags.get(object) as u32 & header::BINDER_BUFFER_FLAG_HAS_PARENT != 0 {
            let parent = pointer::parent.get(object);
            let parent_offset = pointer::parent_offset.get(object);
            let (slot, source) = self.reserve_child_slot(parent, parent_offset, 8)?;
            // The sender's pointer is not needed, so it need not even be readable.
            for source_index in self.parcel.find_indices(source, 8).flatten() {
                self.expected.reads[source_index] -= 1;
            }
            match slot % 4 {
                0 => self.patch(slot, &address.to_ne_bytes()),
                _ => self.has_misaligned_pointer = true,
            }
            parent_slot = Some((parent, parent_offset + 8));
        }
        let len = buffer_object.len as usize;
        self.copy(
            buffer_object.source,
            buffer_object.start..buffer_object.start + len,
        );
        self.free_range.start += len.next_multiple_of(8);
        self.members.push(Member {
            index,
            buffer_object: Some(buffer_object),
            parent_slot,
        });
        pointer::buffer.set(object, address);
        Ok(())
    }

    fn translate_fd_array(&mut self, index: u64, object: &[u8]) -> Result {
        let (parent, parent_offset) = (array::parent.get(object), array::parent_offset.get(object));
        let size = array::num_fds.get(object).checked_mul(4).ok_or(EINVAL)?;
        if size == 0 {
            self.find_parent(parent, parent_offset)?;
        } else {
            let (first, source) = self.reserve_child_slot(parent, parent_offset, size)?;
            ensure(first % 4 == 0 && source % 4 == 0, EINVAL)?;
            for delta in (0..size).step_by(4) {
                let fd = self.parcel.read(source.wrapping_add(delta), 4);
                let fd = Field::U32.get(&fd.ok_or(EINVAL)?) as u32;
                let offset = first as u32 + delta as u32;
                self.record_transfer(Transferred::File { fd, offset })?;
            }
        }
        self.members.push(Member {
            index,
            buffer_object: None,
            parent_slot: Some((parent, parent_offset + size)),
        });
        Ok(())
    }

    /// Returns object `index` if it may get a child at `offset`: every later member is its
    /// descendant, and none of its children extends beyond `offset`.
    fn find_parent(&self, index: u64, offset: u64) -> Result<BufferObject> {
        let position = self.members.iter().position(|member| member.index == index);
        let (parent, later_members) = self.members[position.ok_or(EINVAL)?..].split_at(1);
        let mut subtree = vec![index];
        for member in later_members {
            let (member_parent, end) = member.parent_slot.ok_or(EINVAL)?;
            ensure(subtree.contains(&member_parent), EINVAL)?;
            ensure(member_parent != index || end <= offset, EINVAL)?;
            subtree.push(member.index);
        }
        let buffer_object = parent[0]
            .buffer_object
            .filter(|buffer_object| buffer_object.can_be_parent);
        buffer_object.ok_or(EINVAL)
    }

    /// Marks a child's bytes in its parent as unwritten. Returns their offset in the buffer, and
    /// their address in the sender.
    fn reserve_child_slot(&mut self, parent: u64, offset: u64, size: u64) -> Result<(usize, u64)> {
        let buffer_object = self.find_parent(parent, offset)?;
        ensure(
            size <= buffer_object.len && offset <= buffer_object.len - size,
            EINVAL,
        )?;
        let start = buffer_object.start + offset as usize;
        self.expected.buffer[start..][..size as usize].fill(None);
        self.child_slots.push(start..start + size as usize);
        Ok((start, buffer_object.source.wrapping_add(offset)))
    }

    /// Returns whether every byte of every buffer object was readable, except for the child slots.
    fn are_buffers_complete(&self) -> bool {
        let buffer_objects = self
            .members
            .iter()
            .filter_map(|member| member.buffer_object);
        buffer_objects
            .flat_map(|buffer_object| {
                buffer_object.start..buffer_object.start + buffer_object.len as usize
            })
            .filter(|&offset| self.expected.buffer[offset].is_none())
            .all(|offset| self.child_slots.iter().any(|child| child.contains(&offset)))
    }
}
