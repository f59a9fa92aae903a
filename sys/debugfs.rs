// SPDX-License-Identifier: GPL-2.0

//! Directories and `seq_file`s in debugfs. Without debugfs, creating one succeeds and has no
//! effect.
//!
//! `kernel::debugfs` is not used: binderfs exposes the same files, so `sys::seq_file` needs their
//! file operations anyway, and the crate's API cannot stop a long log when the buffer is full.

use super::{
    ffi,
    seq_file::{SeqFileVTable, SeqShow},
};
use core::{marker::PhantomData, mem, ptr};
use kernel::{
    bindings,
    error::from_err_ptr,
    prelude::*,
    sync::{Arc, ArcBorrow},
};

/// A debugfs file or directory, which is removed on drop.
///
/// # Invariants
///
/// `dentry` was returned by debugfs, and may be an error pointer, which debugfs ignores. A file's
/// `i_private` is the raw form of `_contents`. `_parent` keeps the parent alive, because removing
/// the parent would also remove this entry.
pub(crate) struct DebugfsEntry {
    dentry: *mut bindings::dentry,
    _contents: Option<Arc<dyn SeqShow>>,
    _parent: Option<DebugfsDirectory>,
}

// SAFETY: debugfs does its own locking, and `_contents` is `Send` and `Sync`.
unsafe impl Send for DebugfsEntry {}
// SAFETY: `&DebugfsEntry` only allows passing `dentry` to debugfs, which does its own locking.
unsafe impl Sync for DebugfsEntry {}

impl DebugfsEntry {
    /// Fails with `ENOMEM` if debugfs did. Other errors are ignored.
    fn check_allocated(self) -> Result<Self> {
        match from_err_ptr(self.dentry) {
            Err(error) if error == ENOMEM => Err(error),
            _ => Ok(self),
        }
    }
}

impl Drop for DebugfsEntry {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, `dentry` came from debugfs and has not been removed.
        // Removal waits for each `open` in progress and fails later ones, and an open file has its
        // own reference to the contents.
        unsafe { ffi::rbinder_debugfs_remove(self.dentry) };
    }
}

#[derive(Clone)]
pub(crate) struct DebugfsDirectory(Arc<DebugfsEntry>);

impl DebugfsDirectory {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(name: &CStr, parent: Option<&Self>) -> Result<Self> {
        let parent_dentry = parent.map_or(ptr::null_mut(), |parent| parent.0.dentry);
        // INVARIANT: `dentry` comes from debugfs, and `_parent` references its parent.
        let entry = DebugfsEntry {
            // SAFETY: `parent_dentry` is null or came from debugfs, and debugfs copies `name`.
            dentry: unsafe { ffi::rbinder_debugfs_create_dir(name.as_char_ptr(), parent_dentry) },
            _contents: None,
            _parent: parent.cloned(),
        };
        Ok(Self(Arc::new(entry.check_allocated()?, GFP_KERNEL)?))
    }

    /// Creates a read-only file whose contents come from `contents`. Fails with `ENOMEM`.
    pub(crate) fn add<T: SeqShow>(&self, name: &CStr, contents: T) -> Result<DebugfsEntry> {
        let contents = Arc::new(contents, GFP_KERNEL_ACCOUNT)?.into_raw();
        let private = contents.cast_mut().cast();
        // SAFETY: This takes back the reference that `into_raw` has just released.
        let contents = unsafe { Arc::from_raw(contents) };
        let name = name.as_char_ptr();
        let operations = DebugfsVTable::<T>::TABLE;
        // INVARIANT: As in `new`, and the entry takes ownership of `contents`.
        let entry = DebugfsEntry {
            // SAFETY: The parent dentry came from debugfs. `operations` expects a raw `Arc<T>`,
            // and the entry drops `contents` only after removing the file.
            dentry: unsafe {
                ffi::rbinder_debugfs_create_file(name, self.0.dentry, private, operations)
            },
            _contents: Some(contents),
            _parent: Some(self.clone()),
        };
        entry.check_allocated()
    }
}

/// File operations under which each open file has a reference to its contents. So removing a file
/// does not wait for a read, which can take long if the reader gets little CPU time.
struct DebugfsVTable<T>(PhantomData<T>);

impl<T: SeqShow> DebugfsVTable<T> {
    const TABLE: &'static bindings::file_operations = &bindings::file_operations {
        open: Some(Self::open),
        read: Some(Self::read),
        release: Some(Self::release),
        ..*SeqFileVTable::<T>::TABLE
    };

    /// # Safety
    ///
    /// Called by debugfs, for an inode whose `i_private` is a raw `Arc<T>`.
    unsafe extern "C" fn open(inode: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        // SAFETY: The removal of the entry waits for this call, so its reference is still held.
        let contents = unsafe { ArcBorrow::<T>::from_raw((*inode).i_private.cast()) };
        // SAFETY: `i_private` points to a `T`, which the reference below keeps until `release`.
        let result = unsafe { SeqFileVTable::<T>::open(inode, file) };
        if result == 0 {
            mem::forget(Arc::from(contents));
        }
        result
    }

    /// Fails with `EIO` once the file is removed, as other debugfs files do.
    ///
    /// # Safety
    ///
    /// Called by the VFS, for a file whose `open` has succeeded.
    unsafe extern "C" fn read(
        file: *mut bindings::file,
        buffer: *mut c_char,
        size: usize,
        position: *mut bindings::loff_t,
    ) -> isize {
        // SAFETY: The VFS keeps `file` open during this call, and passes what `seq_read` expects.
        unsafe {
            if ffi::rbinder_is_unlinked(file) {
                return EIO.to_errno() as isize;
            }
            bindings::seq_read(file, buffer, size, position)
        }
    }

    /// # Safety
    ///
    /// Called once by the VFS, for a file whose `open` has succeeded.
    unsafe extern "C" fn release(inode: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        // SAFETY: `private_data` is the `seq_file` of `single_open`, whose `private` is the raw
        // `Arc<T>` for which `open` has leaked a reference.
        unsafe {
            let seq_file = (*file).private_data.cast::<bindings::seq_file>();
            drop(Arc::<T>::from_raw((*seq_file).private.cast()));
            bindings::single_release(inode, file)
        }
    }
}
