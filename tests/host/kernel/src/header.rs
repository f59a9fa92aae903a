// SPDX-License-Identifier: GPL-2.0

//! The Binder headers as the C compiler sees them, as the reference for the driver's types.
//!
//! Each structure is a module, with its `SIZE` and a [`Field`] for each member.

#![allow(non_upper_case_globals)]

include!(concat!(env!("OUT_DIR"), "/header.rs"));

#[derive(Clone, Copy, Debug)]
pub struct Enumerator {
    pub name: &'static str,
    pub value: u32,
    /// `_IOC_NR` of the value.
    pub number: usize,
    /// `_IOC_SIZE` of the value.
    pub payload: usize,
}

pub fn filter_by_prefix(prefix: &str) -> impl Iterator<Item = Enumerator> + '_ {
    let enumerators = ENUMERATORS.iter().copied();
    enumerators.filter(move |enumerator| enumerator.name.starts_with(prefix))
}

/// The location of an integer of four or eight bytes.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub offset: usize,
    pub size: usize,
}

impl Field {
    pub const U32: Self = Self { offset: 0, size: 4 };
    pub const U64: Self = Self { offset: 0, size: 8 };

    #[inline]
    pub fn get(self, bytes: &[u8]) -> u64 {
        let bytes = &bytes[self.offset..][..self.size];
        match bytes.try_into() {
            Ok(word) => u32::from_ne_bytes(word).into(),
            Err(_) => u64::from_ne_bytes(bytes.try_into().expect("a field has 4 or 8 bytes")),
        }
    }

    #[inline]
    pub fn set(self, bytes: &mut [u8], value: u64) {
        let field_bytes = &mut bytes[self.offset..][..self.size];
        match self.size {
            4 => field_bytes.copy_from_slice(&(value as u32).to_ne_bytes()),
            _ => field_bytes.copy_from_slice(&value.to_ne_bytes()),
        }
    }
}

/// Returns a struct of `size` bytes that is zero except for `fields`.
pub fn encode_struct(size: usize, fields: &[(Field, u64)]) -> Vec<u8> {
    let mut bytes = vec![0; size];
    for &(field, value) in fields {
        field.set(&mut bytes, value);
    }
    bytes
}
