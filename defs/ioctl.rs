// SPDX-License-Identifier: GPL-2.0

//! The ioctls, and their arguments.

use super::{
    wire::{codes, record},
    Handle, PtrCookie, UserAddr,
};
use kernel::uapi;

pub(crate) const PROTOCOL_VERSION: i32 = uapi::BINDER_CURRENT_PROTOCOL_VERSION as i32;

codes! {
    "":
    BINDER_WRITE_READ BINDER_VERSION BINDER_SET_MAX_THREADS BINDER_SET_CONTEXT_MGR
    BINDER_SET_CONTEXT_MGR_EXT BINDER_THREAD_EXIT BINDER_GET_EXTENDED_ERROR
    BINDER_GET_NODE_INFO_FOR_REF BINDER_GET_NODE_DEBUG_INFO BINDER_FREEZE BINDER_GET_FROZEN_INFO
    BINDER_ENABLE_ONEWAY_SPAM_DETECTION
}

/// One direction of `BINDER_WRITE_READ`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UserBuffer {
    pub(crate) buffer: UserAddr,
    pub(crate) size: u64,
    pub(crate) consumed: u64,
}

impl UserBuffer {
    pub(crate) fn position(&self) -> UserAddr {
        self.buffer.add_bytes(self.consumed)
    }

    pub(crate) fn remaining_bytes(&self) -> usize {
        usize::try_from(self.size.saturating_sub(self.consumed)).unwrap_or(usize::MAX)
    }

    pub(crate) fn advance(&mut self, bytes: usize) {
        self.consumed = self.consumed.saturating_add(bytes as u64);
    }
}

record! {
    WriteRead = binder_write_read {
        write_size: u64,
        write_consumed: u64,
        write_buffer: UserAddr,
        read_size: u64,
        read_consumed: u64,
        read_buffer: UserAddr,
    }

    /// Why a thread's last transaction failed.
    ExtendedError = binder_extended_error {
        id: i32,
        command: u32,
        errno: i32,
    }

    NodeInfoForRef = binder_node_info_for_ref {
        handle: Handle,
        strong: u32,
        weak: u32,
        _reserved1: u32,
        _reserved2: u32,
        _reserved3: u32,
    }

    NodeDebugInfo = binder_node_debug_info {
        identity: PtrCookie,
        has_strong: u32,
        has_weak: u32,
    }

    FreezeInfo = binder_freeze_info {
        pid: i32,
        enable: u32,
        timeout_ms: u32,
    }

    FrozenStatusInfo = binder_frozen_status_info {
        pid: i32,
        /// Bit 0: a synchronous transaction was rejected since the freeze. Bit 1: transactions are
        /// outstanding.
        sync: u32,
        /// Whether a oneway transaction has arrived since the freeze.
        oneway: u32,
    }
}

impl WriteRead {
    pub(crate) fn user_buffers(&self) -> (UserBuffer, UserBuffer) {
        let make_buffer = |buffer, size, consumed| UserBuffer {
            buffer,
            size,
            consumed,
        };
        (
            make_buffer(self.write_buffer, self.write_size, self.write_consumed),
            make_buffer(self.read_buffer, self.read_size, self.read_consumed),
        )
    }
}

/// The maximum length of a device name. `<linux/android/binderfs.h>` has no bindings.
pub(crate) const NAME_MAX: usize = 255;

/// `struct binderfs_device`: a name with its terminator, then a major and a minor.
pub(crate) const NEW_DEVICE_SIZE: usize = NAME_MAX + 1 + 4 + 4;

/// `BINDER_CTL_ADD`.
pub(crate) const ADD_DEVICE: u32 = (uapi::_IOC_READ | uapi::_IOC_WRITE) << uapi::_IOC_DIRSHIFT
    | (NEW_DEVICE_SIZE as u32) << uapi::_IOC_SIZESHIFT
    | (b'b' as u32) << uapi::_IOC_TYPESHIFT
    | 1 << uapi::_IOC_NRSHIFT;
