// SPDX-License-Identifier: GPL-2.0

//! File descriptor fixups. The receiver installs the descriptors in its own context, when it reads
//! the transaction.

use crate::{
    collections::{prealloc::Prealloc, small_vec::SmallVec},
    limits::Limit,
    logging::DebugId,
    sys::{pages::PageRangeRef, trace},
};
use kernel::{
    alloc::Flags,
    fs::{
        file::{flags::O_CLOEXEC, FileDescriptorReservation},
        File,
    },
    prelude::*,
    sync::aref::ARef,
};

/// How many files a transaction can carry without an allocation.
const INLINE_CAPACITY: usize = 2;

/// The files of one transaction, each with the buffer offset of its descriptor.
///
/// Dropping a file may sleep.
#[derive(Default)]
pub(crate) struct FdFixups(SmallVec<(ARef<File>, u32), INLINE_CAPACITY>);

impl FdFixups {
    pub(crate) fn count(&self) -> u32 {
        self.0.len() as u32
    }

    /// Adds `file`, whose descriptor will be written at `offset`. Calls `check_quota` before it
    /// allocates. Fails with `EDQUOT` at [`Limit::FilesInACall`], `ENOMEM`, or the error of
    /// `check_quota`.
    pub(crate) fn add(
        &mut self,
        file: ARef<File>,
        offset: u32,
        check_quota: impl FnOnce() -> Result,
    ) -> Result {
        Limit::FilesInACall.check(self.count())?;
        if self.0.is_full() {
            check_quota()?;
        }
        self.0.push((file, offset), GFP_KERNEL)
    }

    /// Installs a descriptor in the calling task for every file, or for none. Fails with `EMFILE`,
    /// `ENOMEM`, or `EINVAL` if an offset is outside `buffer`.
    #[inline(never)]
    pub(crate) fn install(mut self, buffer: &PageRangeRef, id: DebugId) -> Result {
        let mut reservations = SmallVec::<_, INLINE_CAPACITY>::default();
        for &(_, offset) in self.0.iter() {
            let reservation = FileDescriptorReservation::get_unused_fd_flags(O_CLOEXEC)?;
            let fd = reservation.reserved_fd();
            trace::transaction_fd_recv(id, fd as i32, offset as usize);
            buffer.write(offset, &fd.to_ne_bytes())?;
            reservations.push(reservation, GFP_KERNEL)?;
        }
        while let Some((reservation, (file, _))) = reservations.pop().zip(self.0.pop()) {
            reservation.fd_install(file);
        }
        Ok(())
    }
}

impl Prealloc for KBox<FdFixups> {
    fn allocate(flags: Flags) -> Result<Self> {
        Ok(KBox::new(FdFixups::default(), flags)?)
    }
}
