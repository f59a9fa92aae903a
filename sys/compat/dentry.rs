// SPDX-License-Identifier: GPL-2.0

//! Pins the dentries of an in-memory filesystem. After Linux 6.18 a dentry is marked persistent;
//! until then it holds an extra reference. `simple_unlink` undoes either.

use crate::sys::ffi;
use kernel::{bindings, error::from_err_ptr, prelude::*};

/// The `kill_sb` of a filesystem whose dentries [`link`] created.
#[cfg(HAVE_PERSISTENT_DENTRIES)]
pub(crate) use bindings::kill_anon_super as kill_super;
#[cfg(not(HAVE_PERSISTENT_DENTRIES))]
pub(crate) use bindings::kill_litter_super as kill_super;

/// Links `inode` into `parent`, until it is unlinked or unmounted. Returns the dentry, with a
/// reference for the caller.
///
/// # Safety
///
/// `parent` is a directory, and the caller has a reference to it. `inode` is a new inode of the
/// same filesystem; on success the caller's reference to it is consumed.
pub(crate) unsafe fn link(
    parent: *mut bindings::dentry,
    name: &CStr,
    inode: *mut bindings::inode,
) -> Result<*mut bindings::dentry> {
    // SAFETY: `parent` is valid. `simple_start_creating` locks it, and returns a reference to a
    // negative dentry in it.
    unsafe {
        let dentry = from_err_ptr(bindings::simple_start_creating(parent, name.as_char_ptr()))?;
        #[cfg(HAVE_PERSISTENT_DENTRIES)]
        bindings::d_make_persistent(dentry, inode);
        #[cfg(not(HAVE_PERSISTENT_DENTRIES))]
        bindings::d_instantiate(dentry, inode);
        ffi::rbinder_fsnotify_create((*parent).d_inode, dentry);
        ffi::rbinder_dget(dentry);
        #[cfg(HAVE_PERSISTENT_DENTRIES)]
        bindings::simple_done_creating(dentry);
        #[cfg(not(HAVE_PERSISTENT_DENTRIES))]
        bindings::up_write(&raw mut (*(*parent).d_inode).i_rwsem);
        Ok(dentry)
    }
}
