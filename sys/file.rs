// SPDX-License-Identifier: GPL-2.0

//! The file operations of a device, shared by misc devices and binderfs nodes.

use super::{
    compat, ffi, this_module,
    user_mapping::{Fault, UserMapping},
    wait::PollQueue,
};
use core::{cell::OnceCell, marker::PhantomData};
use kernel::{
    bindings,
    cred::Credential,
    error::to_result,
    fs::{file::flags::O_NONBLOCK, File, LocalFile},
    mm::virt::VmaNew,
    prelude::*,
    sync::aref::ARef,
};

/// A character device that can be opened.
pub(crate) trait DeviceOps: Send + Sync + 'static {
    type Open: OpenFileOps;

    fn open(&self, opener: &Credential) -> Result<KBox<Self::Open>>;
}

/// The state of one open file.
pub(crate) trait OpenFileOps: Send + Sync + Sized + 'static {
    fn ioctl(&self, ioctl: &Ioctl<'_>) -> Result;
    fn user_mapping(&self) -> &UserMapping;
    fn map(&self, vma: &VmaNew) -> Result;
    fn fault(&self, fault: &Fault) -> Result;
    /// Called when any part of the mapping is unmapped or moved.
    fn unmapped(&self);
    /// Returns whether the file is readable. An error is reported as `POLLERR`.
    fn poll(&self, poll: &Poll<'_>) -> Result<bool>;
    /// Called each time a file descriptor for the file is closed.
    fn flush(&self);
    fn release(&self);
}

/// A `poll` in progress on the calling task.
pub(crate) struct Poll<'a> {
    file: &'a LocalFile,
    table: *mut bindings::poll_table,
}

impl Poll<'_> {
    /// Registers the poller on `queue`, with `poll_wait`. May sleep.
    pub(crate) fn wait_on(&self, queue: &PollQueue) {
        // SAFETY: The kernel passed `table` for this `poll` of `file`. The wait queue outlives the
        // registration: `PollQueue::drop` detaches epoll with `POLLFREE` and frees the queue after
        // an RCU grace period, or leaks it if a waiter remains.
        unsafe { bindings::poll_wait(self.file.as_ptr(), queue.head(), self.table) };
    }
}

/// An `ioctl` in progress on the calling task.
pub(crate) struct Ioctl<'a> {
    pub(crate) command: u32,
    pub(crate) argument: usize,
    file: &'a LocalFile,
    /// A reference to `file`, taken when [`Ioctl::close`] first closes a descriptor for it.
    pinned: OnceCell<ARef<LocalFile>>,
}

impl Ioctl<'_> {
    pub(crate) fn may_block(&self) -> bool {
        self.file.flags() & O_NONBLOCK == 0
    }

    /// Returns the file for the caller's descriptor `fd`. Fails with `EBADF` if it is not open.
    pub(crate) fn file(&self, fd: u32) -> Result<ARef<File>> {
        let file = LocalFile::fget(fd)?;
        // SAFETY: The system call is `ioctl`, which does not use `fdget_pos`.
        Ok(unsafe { LocalFile::assume_no_fdget_pos(file) })
    }

    /// Closes the caller's descriptor `fd`, if it is open. Fails if `fd` refers to this ioctl's own
    /// file and the module cannot be pinned, with `ENOMEM` or another `anon_inode_getfile` error.
    pub(crate) fn close(&self, fd: u32) -> Result {
        let is_own_file = LocalFile::fget(fd).is_ok_and(|file| file.as_ptr() == self.file.as_ptr());
        if is_own_file && self.pinned.get().is_none() {
            // The file holds the module reference, and `pinned` is dropped in module code, so the
            // module needs a reference of its own until the return to user space.
            // SAFETY: The function has no preconditions.
            to_result(unsafe { ffi::rbinder_pin_module_until_return() })?;
            self.pinned.get_or_init(|| self.file.into());
        }
        // SAFETY: `fdget` may have borrowed a descriptor's reference for this system call, but only
        // for `self.file`, and only if no other task shares the descriptor table. If `fd` refers to
        // that file, `pinned` holds a reference until the operation returns.
        unsafe { bindings::close_fd(fd) };
        Ok(())
    }
}

/// Opens `device`, and stores the new state in `file`. Returns 0, the errno of [`DeviceOps::open`],
/// or `-EBUSY` if the state's mapping is already attached to a file.
///
/// # Safety
///
/// `file` is being opened, and its operations came from `FileVTable::<D::Open>::table`.
pub(super) unsafe fn open<D: DeviceOps>(device: &D, file: *mut bindings::file) -> c_int {
    // SAFETY: The caller guarantees that `file` is being opened, so it is valid and not yet shared.
    let opener = unsafe { LocalFile::from_raw_file(file) }.cred();
    errno(device.open(opener).and_then(|state| {
        // SAFETY: `file` is being opened, so nothing else accesses it. It owns `state`, and so the
        // mapping, until `FileVTable::release`, which first resets `f_mapping`.
        unsafe {
            state
                .user_mapping()
                .attach(file)
                .inspect_err(|_| state.release())?;
            (*file).private_data = KBox::into_raw(state).cast();
        }
        Ok(())
    }))
}

pub(super) type Open = unsafe extern "C" fn(*mut bindings::inode, *mut bindings::file) -> c_int;

/// The `file_operations` and `vm_operations_struct` callbacks.
///
/// Their common safety precondition: the kernel calls each only for a file in which [`open`] stored
/// a `KBox<T>`, or for a VMA of such a file, and does not release the file during the call.
pub(super) struct FileVTable<T>(PhantomData<T>);

#[expect(
    clippy::missing_safety_doc,
    reason = "the type's comment holds for all"
)]
impl<T: OpenFileOps> FileVTable<T> {
    /// `open` must call [`open`].
    pub(super) const fn table(open: Open) -> bindings::file_operations {
        bindings::file_operations {
            owner: this_module(),
            open: Some(open),
            unlocked_ioctl: Some(Self::ioctl),
            compat_ioctl: compat::COMPAT_IOCTL,
            mmap: Some(Self::mmap),
            poll: Some(Self::poll),
            flush: Some(Self::flush),
            release: Some(Self::release),
            ..pin_init::zeroed()
        }
    }

    const VM_OPERATIONS: &'static bindings::vm_operations_struct =
        &bindings::vm_operations_struct {
            close: Some(Self::unmapped),
            fault: Some(Self::fault),
            ..pin_init::zeroed()
        };

    unsafe fn from_file<'a>(file: *mut bindings::file) -> &'a T {
        // SAFETY: `open` stored a `KBox<T>` in `private_data`, and only `release` frees it.
        unsafe { &*(*file).private_data.cast() }
    }

    unsafe extern "C" fn ioctl(file: *mut bindings::file, command: u32, argument: usize) -> c_long {
        // SAFETY: `open` set up `file`, and the VFS does not release it during the call.
        let state = unsafe { Self::from_file(file) };
        // SAFETY: `file` is valid during the call, and the reference stays on this task.
        let file = unsafe { LocalFile::from_raw_file(file) };
        let pinned = OnceCell::new();
        let ioctl = Ioctl {
            command,
            argument,
            file,
            pinned,
        };
        errno(state.ioctl(&ioctl)) as c_long
    }

    unsafe extern "C" fn mmap(
        file: *mut bindings::file,
        vma: *mut bindings::vm_area_struct,
    ) -> c_int {
        // SAFETY: `open` set up `file`. The kernel is still initialising `vma`, under the mmap
        // write lock, so this callback may modify it.
        unsafe {
            let result = Self::from_file(file).map(VmaNew::from_raw(vma));
            errno(result.map(|()| (*vma).vm_ops = Self::VM_OPERATIONS))
        }
    }

    unsafe extern "C" fn unmapped(vma: *mut bindings::vm_area_struct) {
        // SAFETY: `vma` is valid, and still holds its reference to `vm_file`, which `open` set up.
        unsafe {
            let state = Self::from_file((*vma).vm_file);
            if state.user_mapping().is_in_owner_mm(vma) {
                state.unmapped();
            }
        }
    }

    unsafe extern "C" fn fault(fault: *mut bindings::vm_fault) -> bindings::vm_fault_t {
        // SAFETY: `fault` is valid until this returns. Its VMA has these operations, so it holds a
        // reference to a file that `open` set up.
        let (state, fault) = unsafe {
            let state =
                Self::from_file((*ffi::rbinder_get_fault_address(fault, &mut 0, &mut 0)).vm_file);
            (state, state.user_mapping().fault(fault))
        };
        match fault.ok_or(EFAULT).and_then(|fault| state.fault(&fault)) {
            Ok(()) => bindings::vm_fault_reason_VM_FAULT_NOPAGE,
            Err(error) if error == ENOMEM => bindings::vm_fault_reason_VM_FAULT_OOM,
            Err(_) => bindings::vm_fault_reason_VM_FAULT_SIGBUS,
        }
    }

    unsafe extern "C" fn poll(file: *mut bindings::file, table: *mut bindings::poll_table) -> u32 {
        // SAFETY: `open` set up `file`, and the VFS does not release it during the call.
        let state = unsafe { Self::from_file(file) };
        // SAFETY: `file` is valid during the call, and the reference stays on this task.
        let file = unsafe { LocalFile::from_raw_file(file) };
        match state.poll(&Poll { file, table }) {
            Ok(true) => bindings::POLLIN,
            Ok(false) => 0,
            Err(_) => bindings::POLLERR,
        }
    }

    unsafe extern "C" fn flush(file: *mut bindings::file, _: bindings::fl_owner_t) -> c_int {
        // SAFETY: `open` set up `file`, and the VFS holds a reference to it during `flush`.
        unsafe { Self::from_file(file) }.flush();
        0
    }

    unsafe extern "C" fn release(inode: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        // SAFETY: This is the last call for `file`, and no VMA maps it, so nothing else uses
        // `f_mapping` or the `KBox<T>` that `open` stored in `private_data`.
        let state = unsafe {
            (*file).f_mapping = (*inode).i_mapping;
            KBox::from_raw((*file).private_data.cast::<T>())
        };
        state.release();
        0
    }
}

/// Converts `result` to a C return value: 0 or a negative errno.
pub(crate) fn errno(result: Result) -> c_int {
    result.map_or_else(Error::to_errno, |()| 0)
}
