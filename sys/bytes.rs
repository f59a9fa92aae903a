// SPDX-License-Identifier: GPL-2.0

//! A fixed-capacity byte buffer that needs no zeroing before it is written.

use super::bug::warn_invariant;
use core::{mem::MaybeUninit, ops::Deref, slice};

/// # Invariants
///
/// `len` is at most `N`, and the first `len` elements of `bytes` are initialised.
#[derive(Clone)]
#[repr(C)] // Keeps `len` in the same cache line as the first bytes.
pub(crate) struct InlineBytes<const N: usize> {
    len: u32,
    bytes: [MaybeUninit<u8>; N],
}

impl<const N: usize> InlineBytes<N> {
    pub(crate) fn new() -> Self {
        Self {
            bytes: [MaybeUninit::uninit(); N],
            len: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn extend(&mut self, source: &[u8]) {
        const { assert!(N <= u32::MAX as usize) };
        let len = self.len as usize;
        if N.checked_sub(source.len())
            .is_none_or(|max_len| len > max_len)
        {
            return warn_invariant!("InlineBytes has no space for the bytes");
        }
        let end = self.bytes.as_mut_ptr().wrapping_add(len);
        // SAFETY: `len + source.len() <= N` was checked above, so `end` is valid for that many
        // writes. `self` is borrowed exclusively, so `source` does not overlap it.
        unsafe { end.copy_from_nonoverlapping(source.as_ptr().cast(), source.len()) };
        // INVARIANT: The new length is at most `N`, and the copy initialised the added bytes.
        self.len = len.wrapping_add(source.len()) as u32;
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }
}

impl<const N: usize> Deref for InlineBytes<N> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: By the type invariant, the first `len` bytes are in bounds and initialised.
        unsafe { slice::from_raw_parts(self.bytes.as_ptr().cast(), self.len as usize) }
    }
}
