// SPDX-License-Identifier: GPL-2.0

//! An open Binder device: its mapping and its ioctls. This is the only file with `unsafe` code.

#![expect(unsafe_code, reason = "ioctl and mmap")]

use std::ffi::c_void;
use std::io;
use std::os::fd::OwnedFd;
use std::time::Duration;
use std::{ptr, slice};

use rustix::event::{poll, PollFd, PollFlags, Timespec};
use rustix::ioctl::{ioctl, opcode, Opcode, Setter, Updater};
use rustix::mm::{mmap, munmap, MapFlags, ProtFlags};

const BINDER_WRITE_READ: Opcode = opcode::read_write::<WriteRead>(b'b', 1);
const BINDER_THREAD_EXIT: Opcode = opcode::write::<i32>(b'b', 8);
const MAPPING_SIZE: usize = 1 << 20;

/// `struct binder_write_read`.
#[repr(C)]
#[derive(Default)]
struct WriteRead {
    write_size: u64,
    write_consumed: u64,
    write_buffer: u64,
    read_size: u64,
    read_consumed: u64,
    read_buffer: u64,
}

/// Returns the address at which the driver may read `bytes`.
pub fn get_address(bytes: &[u8]) -> u64 {
    bytes.as_ptr().expose_provenance() as u64
}

pub struct Device {
    file: OwnedFd,
    mapping: *mut c_void,
}

impl Device {
    /// `file` must be a Binder device, opened with `O_NONBLOCK`.
    pub fn new(file: OwnedFd) -> io::Result<Self> {
        let flags = MapFlags::PRIVATE | MapFlags::NORESERVE;
        // SAFETY: The kernel chooses the address, so no existing mapping is replaced.
        let mapping = unsafe {
            mmap(
                ptr::null_mut(),
                MAPPING_SIZE,
                ProtFlags::READ,
                flags,
                &file,
                0,
            )
        }?;
        Ok(Self { file, mapping })
    }

    pub fn write_commands(&self, commands: &[u8]) -> io::Result<()> {
        let mut request = WriteRead {
            write_size: commands.len() as u64,
            write_buffer: get_address(commands),
            ..WriteRead::default()
        };
        // SAFETY: The argument has this ioctl's type. The driver writes only to `request`.
        Ok(unsafe {
            ioctl(
                &self.file,
                Updater::<BINDER_WRITE_READ, _>::new(&mut request),
            )
        }?)
    }

    /// Waits for returns for up to `timeout`. The result is empty if there are none.
    pub fn read_returns(&self, timeout: Duration) -> io::Result<Vec<u8>> {
        let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
        if poll(
            &mut [PollFd::new(&self.file, PollFlags::IN)],
            Some(&timeout),
        )? == 0
        {
            return Ok(Vec::new());
        }
        let mut returns = vec![0; 256];
        let mut request = WriteRead {
            read_size: returns.len() as u64,
            read_buffer: returns.as_mut_ptr().expose_provenance() as u64,
            ..WriteRead::default()
        };
        // SAFETY: The argument has this ioctl's type. The driver writes only to `request`, and to
        // `read_size` bytes of `returns`.
        unsafe {
            ioctl(
                &self.file,
                Updater::<BINDER_WRITE_READ, _>::new(&mut request),
            )
        }?;
        returns.truncate(request.read_consumed as usize);
        Ok(returns)
    }

    /// Abandons this thread's call. The handles stay valid.
    pub fn exit_thread(&self) -> io::Result<()> {
        // SAFETY: The argument has this ioctl's type, and the driver ignores it.
        Ok(unsafe { ioctl(&self.file, Setter::<BINDER_THREAD_EXIT, i32>::new(0)) }?)
    }

    /// Copies a range of the mapping. Returns `None` if the range is outside it.
    ///
    /// The range must be part of a buffer that was received and not freed; other pages are absent.
    pub fn copy_buffer(&self, address: u64, size: u64) -> Option<Vec<u8>> {
        let offset = (address as usize).checked_sub(self.mapping.addr())?;
        let is_mapped = offset.checked_add(size as usize)? <= MAPPING_SIZE;
        // SAFETY: The range is in the mapping, and the driver does not write to a received buffer.
        is_mapped.then(|| unsafe {
            slice::from_raw_parts(self.mapping.cast::<u8>().add(offset), size as usize).to_vec()
        })
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: `new` created this mapping, and no reference into it outlives `copy_buffer`.
        let _ = unsafe { munmap(self.mapping, MAPPING_SIZE) };
    }
}
