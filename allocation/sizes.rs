// SPDX-License-Identifier: GPL-2.0

//! The three parts of a buffer: the data, the offsets array, and the extra space for scatter-gather
//! buffers. Each starts at a multiple of 8.

use kernel::prelude::*;

pub(crate) const ALIGN: u32 = 8;

/// Larger than any mapping, and small enough that the sum of three aligned sizes fits in a `u32`.
const MAX_SIZE: u32 = 1 << 30;

pub(crate) fn align_up(size: u32) -> u32 {
    size.wrapping_add(ALIGN - 1) & !(ALIGN - 1)
}

#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub(crate) struct BufferSizes {
    pub(crate) data: u32,
    pub(crate) offsets: u32,
    pub(crate) extra: u32,
}

impl BufferSizes {
    /// Fails with `EINVAL` if the sum of the aligned sizes overflows 64 bits. Otherwise each is
    /// capped at [`MAX_SIZE`], so that the allocation fails with `ENOSPC`.
    pub(crate) fn new(mut parts: [u64; 3]) -> Result<Self> {
        if parts.iter().fold(0, |bits, part| bits | part) >= MAX_SIZE.into() {
            parts = Self::clamp_sizes(parts)?;
        }
        let [data, offsets, extra] = parts.map(|part| part as u32);
        Ok(Self {
            data,
            offsets,
            extra,
        })
    }

    #[cold]
    fn clamp_sizes(parts: [u64; 3]) -> Result<[u64; 3]> {
        let add =
            |sum: u64, part: u64| sum.checked_add(part.checked_next_multiple_of(ALIGN.into())?);
        parts.into_iter().try_fold(0, add).ok_or(EINVAL)?;
        Ok(parts.map(|part| part.min(MAX_SIZE.into())))
    }

    pub(crate) fn offsets_start(&self) -> u32 {
        align_up(self.data)
    }

    pub(crate) fn extra_start(&self) -> u32 {
        self.offsets_start().wrapping_add(align_up(self.offsets))
    }

    /// The size to allocate. It is never 0, so that an empty buffer has a unique address.
    pub(crate) fn total(&self) -> u32 {
        self.extra_start()
            .wrapping_add(align_up(self.extra))
            .max(ALIGN)
    }

    pub(crate) fn object_count(&self) -> u32 {
        self.offsets / ALIGN
    }

    /// Returns the position in the buffer of entry `index` of the offsets array.
    pub(crate) fn get_offset_position(&self, index: u32) -> u32 {
        self.offsets_start().wrapping_add(index.wrapping_mul(ALIGN))
    }
}
