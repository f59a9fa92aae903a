// SPDX-License-Identifier: GPL-2.0

//! Read-only files whose contents are generated on read, with `seq_file`.

use super::{ffi, file::errno, text::TextBuffer, this_module};
use core::{fmt, marker::PhantomData};
use kernel::{bindings, error::to_result, prelude::*};

pub(crate) trait SeqShow: Send + Sync + 'static {
    /// Writes the whole contents.
    fn show(&self, out: &TextBuffer) -> Result;
}

/// Formats a number as `%p` does, as an irreversible hash. Unlike `HashedPtr`, it adds no `0x`.
pub(crate) struct Hashed(pub(crate) u64);

impl fmt::Display for Hashed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = [0u8; 24];
        let format = c"%p".as_char_ptr();
        let pointer = self.0 as usize as *const c_void;
        // SAFETY: `scnprintf` writes at most `text.len()` bytes. The format takes one pointer,
        // which a plain `%p` does not dereference.
        unsafe { bindings::scnprintf(text.as_mut_ptr(), text.len(), format, pointer) };
        let text = CStr::from_bytes_until_nul(&text).map_err(|_| fmt::Error)?;
        f.write_str(text.to_str().map_err(|_| fmt::Error)?)
    }
}

/// The file operations of an inode whose `i_private` points to a live `T` in every read.
pub(super) struct SeqFileVTable<T>(PhantomData<T>);

impl<T: SeqShow> SeqFileVTable<T> {
    pub(super) const TABLE: &'static bindings::file_operations = &bindings::file_operations {
        owner: this_module(),
        open: Some(Self::open),
        read: Some(bindings::seq_read),
        llseek: Some(bindings::seq_lseek),
        release: Some(bindings::single_release),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// Called as `open` of an inode whose `i_private` points to a `T`.
    pub(super) unsafe extern "C" fn open(
        inode: *mut bindings::inode,
        file: *mut bindings::file,
    ) -> c_int {
        // SAFETY: The VFS passes a live `inode` and a `file` that is being opened. `TABLE` has
        // `single_release`, which frees what `single_open` allocates.
        unsafe { bindings::single_open(file, Some(Self::show), (*inode).i_private) }
    }

    /// # Safety
    ///
    /// Called by `seq_file`, for a file that `open` set up.
    unsafe extern "C" fn show(file: *mut bindings::seq_file, _: *mut c_void) -> c_int {
        // SAFETY: `open` passed `i_private` to `single_open`, which stored it in `private`. It
        // points to a `T` that is live during the read.
        let contents = unsafe { &*(*file).private.cast::<T>() };
        errno(
            TextBuffer::generate(|out| contents.show(out)).and_then(|text| {
                // SAFETY: `seq_read` holds the lock of `file`, whose only record this is, and `text` is
                // valid for its length.
                to_result(unsafe { ffi::rbinder_set_contents(file, text.as_ptr(), text.len()) })
            }),
        )
    }
}
