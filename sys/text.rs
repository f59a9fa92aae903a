// SPDX-License-Identifier: GPL-2.0

//! A growing buffer for the text of a generated file.

use super::bug::warn_invariant;
use core::{cell::RefCell, fmt, ops::Deref};
use kernel::{page::PAGE_SIZE, prelude::*};

/// A target for `write!` and `writeln!`, which may sleep. A failure is reported only at the end.
pub(crate) struct TextBuffer(RefCell<Option<Text>>);

impl TextBuffer {
    /// Returns what `write` has written. Fails with its error, or with `ENOMEM`.
    pub(crate) fn generate(write: impl FnOnce(&Self) -> Result) -> Result<Text> {
        let bytes = KVVec::with_capacity(PAGE_SIZE, GFP_KERNEL_ACCOUNT)?;
        let buffer = Self(RefCell::new(Some(Text { bytes, len: 0 })));
        write(&buffer)?;
        buffer.0.into_inner().ok_or(ENOMEM)
    }

    /// Formatting `arguments` must not write to this buffer.
    pub(crate) fn write_fmt(&self, arguments: fmt::Arguments<'_>) {
        let Ok(mut text) = self.0.try_borrow_mut() else {
            return warn_invariant!("an argument of a write has written to its TextBuffer");
        };
        text.take_if(|text| fmt::write(text, arguments).is_err());
    }

    /// Returns the number of bytes written so far.
    pub(crate) fn len(&self) -> usize {
        let text = self.0.try_borrow().ok();
        text.and_then(|text| Some(text.as_ref()?.len)).unwrap_or(0)
    }
}

/// The first `len` of `bytes`. The rest are zeros, because most writes have only a few bytes, and
/// overwriting that many takes half the instructions of appending them.
pub(crate) struct Text {
    bytes: KVVec<u8>,
    len: usize,
}

impl Text {
    #[cold]
    fn grow_and_write(&mut self, text: &str) -> fmt::Result {
        const ZEROS: &[u8] = &[0; 512];
        while self.bytes.len() < self.len.saturating_add(text.len()) {
            let result = self.bytes.extend_from_slice(ZEROS, GFP_KERNEL_ACCOUNT);
            result.map_err(|_| fmt::Error)?;
        }
        fmt::Write::write_str(self, text)
    }
}

impl fmt::Write for Text {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let end = self.len.wrapping_add(text.len());
        let Some(destination) = self.bytes.get_mut(self.len..end) else {
            return self.grow_and_write(text);
        };
        self.len = end;
        match (destination, text.as_bytes()) {
            ([destination], [byte]) => *destination = *byte,
            (destination, bytes) => destination.copy_from_slice(bytes),
        }
        Ok(())
    }
}

impl Deref for Text {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.bytes.get(..self.len).unwrap_or_default()
    }
}
