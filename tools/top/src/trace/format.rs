// SPDX-License-Identifier: GPL-2.0

//! Parses tracefs's `format` and `header_page` files, which give each field's offset and size.

use anyhow::{Context, Result};

/// The location of a field in a record.
#[derive(Clone, Copy)]
pub struct Field {
    pub offset: usize,
    pub size: usize,
}

impl Field {
    /// Returns `None` if `record` ends before the field does.
    #[inline]
    pub fn read_bytes(self, record: &[u8]) -> Option<&[u8]> {
        record.get(self.offset..)?.get(..self.size)
    }

    /// Returns `None` if `record` is too short, or the size is not that of an integer.
    #[inline]
    pub fn read_u64(self, record: &[u8]) -> Option<u64> {
        Some(match *self.read_bytes(record)? {
            [a] => a.into(),
            [a, b] => u16::from_ne_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_ne_bytes([a, b, c, d]).into(),
            ref bytes => u64::from_ne_bytes(bytes.try_into().ok()?),
        })
    }

    #[inline]
    pub fn read_u32(self, record: &[u8]) -> Option<u32> {
        self.read_u64(record).map(|value| value as u32)
    }
}

/// The text of a format file.
#[derive(Clone, Copy)]
pub struct Format<'a>(pub &'a str);

impl Format<'_> {
    /// Returns the value that the event's records have in `common_type`.
    pub fn get_id(self) -> Result<u32> {
        let id = self.0.lines().find_map(|line| line.strip_prefix("ID:"));
        id.and_then(|id| id.trim().parse().ok())
            .context("no valid ID line")
    }

    pub fn get_field(self, name: &str) -> Result<Field> {
        self.0
            .lines()
            .filter_map(parse_field)
            .find_map(|(field_name, field)| (field_name == name).then_some(field))
            .with_context(|| format!("no field {name}"))
    }
}

/// Parses a line such as `field:char comm[16]; offset:8; size:16; signed:0;`.
fn parse_field(line: &str) -> Option<(&str, Field)> {
    let mut parts = line.split(';').map(str::trim);
    let declaration = parts.next()?.strip_prefix("field:")?;
    let name = declaration.rsplit([' ', '*']).next()?.split('[').next()?;
    let offset = parts.next()?.strip_prefix("offset:")?.parse::<u32>().ok()? as usize;
    let size = parts.next()?.strip_prefix("size:")?.parse::<u32>().ok()? as usize;
    Some((name, Field { offset, size }))
}
