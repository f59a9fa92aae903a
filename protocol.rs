// SPDX-License-Identifier: GPL-2.0

//! Every operation that changes a process. The layers below only hold its state.
//!
//! [`write`] runs commands. For a transaction, [`send`] calls these steps in order: [`route`] finds
//! the receiver, [`prepare`] allocates a buffer in its mapping, the payload is copied (by
//! [`translate`] if it has objects), [`completion`] queues the sender's result, and [`deliver`]
//! queues the transaction for [`read`]. Until then a guard owns the buffer, so an early return
//! undoes everything. Every step fails with a `TransactionError`, which one function reports.

pub(crate) mod buffer;
mod completion;
mod deliver;
pub(crate) mod exit;
pub(crate) mod manager;
mod memory;
pub(crate) mod notify;
mod prepare;
mod priority;
pub(crate) mod read;
mod receive;
mod refs;
mod route;
mod send;
pub(crate) mod thread;
mod translate;
pub(crate) mod write;

use crate::{
    defs::{wire::Wire, UserAddr},
    sys::{self, bug::warn_if_none},
};
use kernel::prelude::*;

/// Reads a value from the calling process's memory. Fails with `EFAULT`.
pub(crate) fn read_user<T: Wire<Bytes = [u8; N]>, const N: usize>(from: UserAddr) -> Result<T> {
    let bytes = sys::user::read_array::<N>(from.0)?;
    warn_if_none!(
        T::take(&mut bytes.as_slice()),
        "a value is longer than its size"
    )
    .ok_or(EINVAL)
}

/// Writes a value to the calling process's memory. Fails with `EFAULT`.
pub(crate) fn write_user<T: Wire<Bytes = [u8; N]>, const N: usize>(
    to: UserAddr,
    value: T,
) -> Result {
    sys::user::write_array(to.0, value.to_bytes())
}
