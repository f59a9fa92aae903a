// SPDX-License-Identifier: GPL-2.0

//! Access to user memory, by the 64-bit addresses that both 32-bit and 64-bit programs pass.

use super::ffi;
use core::{mem::MaybeUninit, ptr};
use kernel::{
    error::to_result,
    prelude::*,
    uaccess::{UserPtr, UserSlice},
};

fn make_user_slice(address: u64, len: usize) -> UserSlice {
    UserSlice::new(UserPtr::from_addr(address as usize), len)
}

/// Fills the uninitialised `buffer` from `address`, and returns its bytes. Fails with `EFAULT`.
pub(crate) fn read(address: u64, buffer: &mut [MaybeUninit<u8>]) -> Result<&[u8]> {
    make_user_slice(address, buffer.len())
        .reader()
        .read_raw(buffer)?;
    // SAFETY: `read_raw` succeeded, so all of `buffer` is initialised, and `MaybeUninit<u8>` has
    // the layout of `u8`.
    Ok(unsafe { &*(ptr::from_ref(buffer) as *const [u8]) })
}

/// Copies `bytes` to `address`. Fails with `EFAULT`.
pub(crate) fn write(address: u64, bytes: &[u8]) -> Result {
    make_user_slice(address, bytes.len())
        .writer()
        .write_slice(bytes)
}

/// Like [`read`], for a compile-time size. As in C, that omits the run-time bounds check of
/// `CONFIG_HARDENED_USERCOPY`.
pub(crate) fn read_array<const N: usize>(address: u64) -> Result<[u8; N]> {
    make_user_slice(address, N).reader().read()
}

/// Like [`write()`], for a compile-time size.
pub(crate) fn write_array<const N: usize>(address: u64, bytes: [u8; N]) -> Result {
    make_user_slice(address, N).writer().write(&bytes)
}

/// `put_user`, which the `kernel` crate lacks. It is much cheaper than `copy_to_user`. Fails with
/// `EFAULT`.
pub(crate) fn write_u32(address: u64, value: u32) -> Result {
    // SAFETY: `put_user` validates `address`, so any value is allowed.
    to_result(unsafe { ffi::rbinder_put_u32(value, address) })
}
