// SPDX-License-Identifier: GPL-2.0

//! The objects in a parcel: the parts of its data that the driver translates.

use super::{
    wire::{record, Wire},
    Cookie, Handle, NodeFlags, PtrCookie, Strength, UserAddr,
};
use kernel::uapi::{
    BINDER_BUFFER_FLAG_HAS_PARENT, BINDER_TYPE_BINDER, BINDER_TYPE_FD, BINDER_TYPE_FDA,
    BINDER_TYPE_HANDLE, BINDER_TYPE_PTR, BINDER_TYPE_WEAK_BINDER, BINDER_TYPE_WEAK_HANDLE,
};

record! {
    /// `BINDER_TYPE_BINDER` or its weak form: a node of the process that reads or writes it.
    FlatBinder = flat_binder_object {
        kind: u32,
        flags: NodeFlags,
        identity: PtrCookie,
    }

    /// `BINDER_TYPE_HANDLE` or its weak form: a ref to a node of another process.
    FlatHandle = flat_binder_object {
        kind: u32,
        flags: NodeFlags,
        handle: Handle,
        _rest_of_union: u32,
        _cookie: Cookie,
    }

    FdObject = binder_fd_object {
        kind: u32,
        pad: u32,
        fd: u32,
        rest_of_union: u32,
        cookie: Cookie,
    }

    /// `BINDER_TYPE_PTR`: a scatter-gather buffer, which is copied along with the data.
    BufferObject = binder_buffer_object {
        kind: u32,
        flags: u32,
        address: UserAddr,
        length: u64,
        parent: ParentOffset,
    }

    /// `BINDER_TYPE_FDA`: an array of file descriptors in a scatter-gather buffer.
    FdArrayObject = binder_fd_array_object {
        kind: u32,
        pad: u32,
        count: u64,
        parent: ParentOffset,
    }

    /// A position in the buffer of an earlier [`BufferObject`]. The header has no structure for
    /// these two fields, so the size is checked against `binder_ptr_cookie`.
    ParentOffset = binder_ptr_cookie {
        /// The index of the parent [`BufferObject`] in the offsets array.
        index: u64,
        offset: u64,
    }
}

impl FlatBinder {
    pub(crate) fn new(strength: Strength, flags: NodeFlags, identity: PtrCookie) -> Self {
        let kind = match strength {
            Strength::Strong => BINDER_TYPE_BINDER,
            Strength::Weak => BINDER_TYPE_WEAK_BINDER,
        };
        Self {
            kind,
            flags,
            identity,
        }
    }
}

impl FlatHandle {
    pub(crate) fn new(strength: Strength, flags: NodeFlags, handle: Handle) -> Self {
        let kind = match strength {
            Strength::Strong => BINDER_TYPE_HANDLE,
            Strength::Weak => BINDER_TYPE_WEAK_HANDLE,
        };
        Self {
            kind,
            flags,
            handle,
            ..Self::default()
        }
    }
}

impl FdObject {
    /// The offset of `fd` in the object.
    pub(crate) const FD_OFFSET: u32 = 8;
}

impl BufferObject {
    /// The position of the pointer to fix up, if `BINDER_BUFFER_FLAG_HAS_PARENT` is set.
    pub(crate) fn parent_offset(&self) -> Option<ParentOffset> {
        (self.flags & BINDER_BUFFER_FLAG_HAS_PARENT != 0).then_some(self.parent)
    }
}

/// A `flat_binder_object`, which holds a reference on a node.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum FlatObject {
    Binder(Strength, FlatBinder),
    Handle(Strength, FlatHandle),
}

impl FlatObject {
    pub(crate) fn to_bytes(self) -> [u8; FlatBinder::SIZE] {
        match self {
            Self::Binder(_, binder) => binder.to_bytes(),
            Self::Handle(_, handle) => handle.to_bytes(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Object {
    Flat(FlatObject),
    Fd(FdObject),
    Buffer(BufferObject),
    FdArray(FdArrayObject),
}

impl Object {
    pub(crate) const MAX_SIZE: usize = BufferObject::SIZE;

    /// Parses the object at the start of `bytes`. `None` if its type is unknown or it is truncated.
    pub(crate) fn read(bytes: &[u8]) -> Option<Self> {
        use Strength::*;

        let input = &mut &*bytes;
        Some(match u32::take(&mut &*bytes)? {
            BINDER_TYPE_BINDER => Self::Flat(FlatObject::Binder(Strong, Wire::take(input)?)),
            BINDER_TYPE_WEAK_BINDER => Self::Flat(FlatObject::Binder(Weak, Wire::take(input)?)),
            BINDER_TYPE_HANDLE => Self::Flat(FlatObject::Handle(Strong, Wire::take(input)?)),
            BINDER_TYPE_WEAK_HANDLE => Self::Flat(FlatObject::Handle(Weak, Wire::take(input)?)),
            BINDER_TYPE_FD => Self::Fd(Wire::take(input)?),
            BINDER_TYPE_PTR => Self::Buffer(Wire::take(input)?),
            BINDER_TYPE_FDA => Self::FdArray(Wire::take(input)?),
            _ => return None,
        })
    }

    pub(crate) fn size(&self) -> u32 {
        (match self {
            Self::Flat(_) => FlatBinder::SIZE,
            Self::Fd(_) => FdObject::SIZE,
            Self::Buffer(_) => BufferObject::SIZE,
            Self::FdArray(_) => FdArrayObject::SIZE,
        }) as u32
    }
}
