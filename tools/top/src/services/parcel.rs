// SPDX-License-Identifier: GPL-2.0

//! The few parcel types that a service manager's lookups need.

use crate::escape::truncate_name;

pub fn write_u32(parcel: &mut Vec<u8>, value: u32) {
    parcel.extend(value.to_ne_bytes());
}

pub fn write_string(parcel: &mut Vec<u8>, text: &str) {
    write_u32(parcel, text.encode_utf16().count() as u32);
    parcel.extend(text.encode_utf16().chain([0]).flat_map(u16::to_ne_bytes));
    parcel.resize(parcel.len().next_multiple_of(4), 0);
}

/// Each method consumes its value, and returns `None` if the data ends first.
pub struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    pub fn read_u32(&mut self) -> Option<u32> {
        Some(u32::from_ne_bytes(self.0.split_off(..4)?.try_into().ok()?))
    }

    pub fn read_u64(&mut self) -> Option<u64> {
        Some(u64::from_ne_bytes(self.0.split_off(..8)?.try_into().ok()?))
    }

    /// Also returns `None` for a null string.
    pub fn read_string(&mut self) -> Option<String> {
        let length = self.read_u32()? as usize;
        let bytes = self.0.split_off(..((length + 1) * 2).next_multiple_of(4))?;
        let units = bytes
            .as_chunks()
            .0
            .iter()
            .take(length)
            .copied()
            .map(u16::from_ne_bytes);
        Some(truncate_name(&String::from_utf16_lossy(
            &units.collect::<Vec<_>>(),
        )))
    }
}
