// SPDX-License-Identifier: GPL-2.0

//! Copies a parcel and validates the layout of its objects, in one pass.
//!
//! The receiver can read its mapping at any time. So the copy skips each object, and each pointer
//! and descriptor in a scatter-gather buffer; only translated values are ever written there.
//! Validation uses the driver's copy, never the sender's memory.
//!
//! Scatter-gather buffers form trees, which must be listed depth first and by increasing offset. So
//! only the latest buffer and its ancestors can get more children, and a stack of them is all the
//! state.

use crate::{
    allocation::sizes::{align_up, BufferSizes, ALIGN},
    collections::small_vec::SmallVec,
    defs::{
        object::{BufferObject, FdArrayObject, FdObject, FlatObject, Object, ParentOffset},
        wire::Wire,
        UserAddr,
    },
    error::{ensure, require, TransactionError, TransactionResultExt},
};
use core::mem::MaybeUninit;
use kernel::prelude::*;

/// Access to the sender's memory and the receiver's buffer, and the translation of objects.
pub(crate) trait CopyBackend {
    fn fetch<'a>(&mut self, from: UserAddr, buffer: &'a mut [MaybeUninit<u8>]) -> Result<&'a [u8]>;
    /// Copies from the sender into the buffer.
    fn copy(&mut self, from: UserAddr, to: u32, len: u32) -> Result;
    fn store(&mut self, offset: u32, bytes: &[u8]) -> Result;
    fn load(&mut self, offset: u32) -> Result<u64>;

    /// Translates object `index`. The buffer owns the resulting reference.
    fn translate_flat_object(
        &mut self,
        index: u32,
        flat_object: FlatObject,
    ) -> Result<FlatObject, TransactionError>;
    /// Takes a reference to the file of `fd`. The receiver's descriptor will be written at
    /// `offset`.
    fn translate_fd(&mut self, fd: u32, offset: u32) -> Result<(), TransactionError>;
}

/// The addresses and sizes of a parcel and its destination buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CopyLayout {
    pub(crate) data: UserAddr,
    pub(crate) offsets: UserAddr,
    /// `extra` counts only the space for scatter-gather buffers.
    pub(crate) sizes: BufferSizes,
    /// The buffer's address in the receiver's mapping.
    pub(crate) address: UserAddr,
}

pub(crate) const BAD_DATA: &str = "the data cannot be read";
const BAD_PARENT: &str = "a parent is not a buffer object, or is out of order";
const BUFFER_INACCESSIBLE: &str = "the receiver's buffer cannot be accessed";

impl CopyLayout {
    fn copy_data(
        &self,
        backend: &mut impl CopyBackend,
        from: u32,
        to: u32,
    ) -> Result<(), TransactionError> {
        backend
            .copy(self.data.add_bytes(from), from, to.wrapping_sub(from))
            .or_user_error(EFAULT, BAD_DATA)
    }

    /// Copies and translates the parcel. Fails with `EFAULT` if the data or the offsets are
    /// unreadable or an offset is out of range, `EINVAL` for an invalid object or layout, `ENOMEM`,
    /// or the error of `backend`.
    pub(crate) fn copy(&self, backend: &mut impl CopyBackend) -> Result<(), TransactionError> {
        let sizes = self.sizes;
        let result = backend.copy(self.offsets, sizes.offsets_start(), sizes.offsets);
        result.or_user_error(EFAULT, "the offsets cannot be read")?;
        ensure(
            sizes.offsets % ALIGN == 0,
            "offsets_size is not a multiple of 8",
        )?;
        ensure(
            sizes.extra % ALIGN == 0,
            "buffers_size is not a multiple of 8",
        )?;

        let mut walker = ObjectWalker {
            layout: self,
            backend,
            parents: SmallVec::default(),
            used_extra_bytes: 0,
            has_late_error: false,
        };
        let mut copied_bytes = 0;
        for index in 0..sizes.object_count() {
            let offset = walker.read_offset(index, copied_bytes)?;
            self.copy_data(walker.backend, copied_bytes, offset)?;
            copied_bytes = offset.wrapping_add(walker.translate_object(index, offset)?);
        }
        self.copy_data(walker.backend, copied_bytes, sizes.data)?;
        walker.close_all();
        ensure(
            !walker.has_late_error,
            "a buffer object cannot be read, or a pointer in it is misaligned",
        )
    }
}

/// A scatter-gather buffer that may still get children, and so is not completely copied yet.
struct ParentBuffer {
    /// The index of its [`BufferObject`] in the offsets array.
    index: u32,
    source: UserAddr,
    start: u32,
    len: u32,
    /// The number of leading bytes that have been copied or skipped.
    copied_bytes: u32,
    /// The minimum offset of the next child. An empty fd array can set this to any value.
    min_child_offset: u64,
}

struct ObjectWalker<'a, B> {
    layout: &'a CopyLayout,
    backend: &'a mut B,
    parents: SmallVec<ParentBuffer, 4>,
    /// The number of bytes of the extra space that are allocated.
    used_extra_bytes: u32,
    /// Whether a scatter-gather buffer could not be copied, or a pointer in it was misaligned. This
    /// is reported last, because the C driver reports every other error in the parcel first.
    has_late_error: bool,
}

impl<B: CopyBackend> ObjectWalker<'_, B> {
    /// Returns the offset of object `index`. Fails with `EFAULT` if it is below `min_offset` or
    /// beyond the data.
    fn read_offset(&mut self, index: u32, min_offset: u32) -> Result<u32, TransactionError> {
        let offset = self
            .backend
            .load(self.layout.sizes.get_offset_position(index))
            .or_failed(BUFFER_INACCESSIBLE)?;
        let offset = u32::try_from(offset)
            .ok()
            .filter(|offset| (min_offset..=self.layout.sizes.data).contains(offset));
        require(
            offset,
            EFAULT,
            "an offset is out of order, or outside the data",
        )
    }

    /// Translates the object at `offset`, and returns its size.
    fn translate_object(&mut self, index: u32, offset: u32) -> Result<u32, TransactionError> {
        let mut buffer = [MaybeUninit::uninit(); Object::MAX_SIZE];
        let len = Object::MAX_SIZE.min(self.layout.sizes.data.wrapping_sub(offset) as usize);
        let buffer = buffer.get_mut(..len).filter(|_| offset % 4 == 0);
        let bytes = buffer.and_then(|buffer| {
            self.backend
                .fetch(self.layout.data.add_bytes(offset), buffer)
                .ok()
        });
        let object = require(
            bytes.and_then(Object::read),
            EINVAL,
            "an offset does not point to a valid object",
        )?;

        let stored = match object {
            Object::Flat(flat_object) => {
                let translated = self.backend.translate_flat_object(index, flat_object)?;
                self.backend.store(offset, &translated.to_bytes())
            }
            Object::Fd(object) => {
                self.backend
                    .translate_fd(object.fd, offset.wrapping_add(FdObject::FD_OFFSET))?;
                self.backend.store(
                    offset,
                    &FdObject {
                        fd: 0,
                        rest_of_union: 0,
                        ..object
                    }
                    .to_bytes(),
                )
            }
            Object::Buffer(buffer_object) => {
                let address = self.translate_buffer_object(index, offset, &buffer_object)?;
                self.backend.store(
                    offset,
                    &BufferObject {
                        address,
                        ..buffer_object
                    }
                    .to_bytes(),
                )
            }
            Object::FdArray(array) => {
                self.translate_fd_array(&array)?;
                self.backend.store(offset, &array.to_bytes())
            }
        };
        stored
            .or_failed(BUFFER_INACCESSIBLE)
            .map(|()| object.size())
    }

    /// Allocates extra space for `buffer_object`, and returns its address in the receiver.
    #[inline(never)]
    fn translate_buffer_object(
        &mut self,
        index: u32,
        offset: u32,
        buffer_object: &BufferObject,
    ) -> Result<UserAddr, TransactionError> {
        let free_bytes = self.layout.sizes.extra.wrapping_sub(self.used_extra_bytes);
        let len = u32::try_from(buffer_object.length)
            .ok()
            .filter(|&len| len <= free_bytes);
        let len = require(len, EINVAL, "the buffer objects exceed buffers_size")?;
        let start = self
            .layout
            .sizes
            .extra_start()
            .wrapping_add(self.used_extra_bytes);
        let address = self.layout.address.add_bytes(start);
        self.used_extra_bytes = self.used_extra_bytes.wrapping_add(align_up(len));

        match buffer_object.parent_offset() {
            Some(parent_offset) => {
                let (fixup_offset, _) = self.skip_fixup(parent_offset, UserAddr::SIZE as u64)?;
                self.has_late_error |= fixup_offset % 4 != 0
                    || self
                        .backend
                        .store(fixup_offset, &address.to_bytes())
                        .is_err();
            }
            None => self.close_all(),
        }
        let parent = ParentBuffer {
            index,
            source: buffer_object.address,
            start,
            len,
            copied_bytes: 0,
            min_child_offset: 0,
        };
        self.parents
            .push(parent, GFP_KERNEL)
            .or_failed("no memory for a buffer object")?;
        // The C driver uses offset 0 for "no buffer yet", so an object there can have no children.
        if offset == 0 {
            self.close_all();
        }
        Ok(address)
    }

    #[inline(never)]
    fn translate_fd_array(&mut self, array: &FdArrayObject) -> Result<(), TransactionError> {
        if array.count == 0 {
            self.find_parent(array.parent)?.min_child_offset = array.parent.offset;
            return Ok(());
        }
        let size = array.count.saturating_mul(u32::SIZE as u64);
        let (array_offset, source) = self.skip_fixup(array.parent, size)?;
        ensure(
            array_offset % 4 == 0 && source.0 % 4 == 0,
            "an fd array is misaligned",
        )?;
        for fd_offset in (0..size as u32).step_by(u32::SIZE) {
            let mut buffer = [MaybeUninit::uninit(); u32::SIZE];
            let fd = self
                .backend
                .fetch(source.add_bytes(fd_offset), &mut buffer)
                .ok();
            let fd = fd.and_then(|mut fd| u32::take(&mut fd));
            let fd = require(fd, EINVAL, "an fd array cannot be read")?;
            self.backend
                .translate_fd(fd, array_offset.wrapping_add(fd_offset))?;
        }
        Ok(())
    }

    /// Returns the parent that `parent_offset` names, and closes the later buffers, which can get
    /// no more children. Fails with `EINVAL` if the parent is not open or the offset is out of
    /// order.
    fn find_parent(
        &mut self,
        parent_offset: ParentOffset,
    ) -> Result<&mut ParentBuffer, TransactionError> {
        while self
            .parents
            .last_mut()
            .is_some_and(|last| u64::from(last.index) != parent_offset.index)
        {
            self.close_last();
        }
        let parent = self
            .parents
            .last_mut()
            .filter(|parent| parent_offset.offset >= parent.min_child_offset);
        require(parent, EINVAL, BAD_PARENT)
    }

    /// Copies a parent up to `parent_offset`, and skips `size` bytes. Returns their offset in the
    /// buffer and their address in the sender. Fails with `EINVAL` if they are not a valid range of
    /// the parent.
    fn skip_fixup(
        &mut self,
        parent_offset: ParentOffset,
        size: u64,
    ) -> Result<(u32, UserAddr), TransactionError> {
        let parent = self.find_parent(parent_offset)?;
        let end = parent_offset
            .offset
            .checked_add(size)
            .filter(|&end| end <= parent.len.into());
        parent.min_child_offset = require(end, EINVAL, "a child does not fit in its parent")?;
        let offset = parent_offset.offset as u32;
        let copied_bytes = parent.copied_bytes;
        parent.copied_bytes = parent.min_child_offset as u32;
        let source = parent.source;
        let start = parent.start;
        self.copy_part(source, start, copied_bytes..offset);
        Ok((start.wrapping_add(offset), source.add_bytes(offset)))
    }

    fn copy_part(&mut self, source: UserAddr, start: u32, part: core::ops::Range<u32>) {
        let from = source.add_bytes(part.start);
        let to = start.wrapping_add(part.start);
        self.has_late_error =
            self.has_late_error || self.backend.copy(from, to, part.len() as u32).is_err();
    }

    fn close_last(&mut self) {
        if let Some(last) = self.parents.pop() {
            self.copy_part(last.source, last.start, last.copied_bytes..last.len);
        }
    }

    fn close_all(&mut self) {
        while !self.parents.is_empty() {
            self.close_last();
        }
    }
}
