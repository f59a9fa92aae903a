// SPDX-License-Identifier: GPL-2.0

//! Generates random parcels: usually a valid one, which may then be corrupted.

use super::{builder::ParcelBuilder, Parcel, SENDER_BASE};
use arbitrary::{Arbitrary, Result, Unstructured};
use kernel::header::{self, binder_buffer_object, flat_binder_object, Field};

const TYPES: [u32; 7] = [
    header::BINDER_TYPE_BINDER,
    header::BINDER_TYPE_WEAK_BINDER,
    header::BINDER_TYPE_HANDLE,
    header::BINDER_TYPE_WEAK_HANDLE,
    header::BINDER_TYPE_FD,
    header::BINDER_TYPE_PTR,
    header::BINDER_TYPE_FDA,
];
/// The types that need no other memory.
const FLAT_TYPE_COUNT: usize = 5;
const MAX_OBJECTS: usize = 48;
const MAX_CORRUPTIONS: usize = 4;

/// A buffer object. `used` is the lowest offset for its next child.
struct Parent {
    index: u64,
    len: usize,
    used: usize,
}

impl Arbitrary<'_> for Parcel {
    fn arbitrary(input: &mut Unstructured<'_>) -> Result<Self> {
        generate_parcel(input)
    }
}

fn generate_parcel(input: &mut Unstructured<'_>) -> Result<Parcel> {
    let mut builder = ParcelBuilder::default();
    let mut parents = Vec::new();
    // The corruptions consume the last input, so mutating one leaves the objects unchanged.
    for _ in 0..input.choose_iter([0, 1, 2, 3, 4, 6, 8, 12, 20, MAX_OBJECTS])? {
        let misalignment = if one_in(input, 128)? { 2 } else { 0 };
        builder.add_data(input.choose_iter([4, 0, 0, 8, 20])? + misalignment);
        match input.choose_index(8)? {
            0 | 1 => add_flat(input, &mut builder)?,
            2 => add_root(input, &mut builder, &mut parents)?,
            _ => add_child(input, &mut builder, &mut parents)?,
        }
    }
    builder.add_data(input.choose_iter([0, 0, 1, 4, 13, 64])?);
    builder.extra += input.choose_iter([0, 0, 0, 8])?;

    let offsets = builder.offsets.clone();
    let mut parcel = builder.finish();
    let data = (parcel.data - SENDER_BASE) as usize;
    let table = (parcel.offsets - SENDER_BASE) as usize;
    for _ in 0..input.choose_iter([0, 0, 1, 1, 1, 2, MAX_CORRUPTIONS])? {
        if offsets.is_empty() || one_in(input, 3)? {
            corrupt_parcel(input, &mut parcel)?;
        } else {
            let index = input.choose_index(offsets.len())?;
            match one_in(input, 5)? {
                true => perturb_field(input, Field::U64, &mut parcel.memory[table + 8 * index..])?,
                false => {
                    let object = &mut parcel.memory[data + offsets[index] as usize..];
                    corrupt_object(input, object, offsets.len())?;
                }
            }
        }
    }
    Ok(parcel)
}

fn add_flat(input: &mut Unstructured<'_>, builder: &mut ParcelBuilder) -> Result<()> {
    let salt = u8::arbitrary(input)?;
    let mut bytes: [u8; flat_binder_object::SIZE] =
        std::array::from_fn(|offset| salt ^ offset as u8);
    Field::U32.set(
        &mut bytes,
        (*input.choose(&TYPES[..FLAT_TYPE_COUNT])?).into(),
    );
    builder.add_object(&bytes);
    Ok(())
}

fn choose_buffer_len(input: &mut Unstructured<'_>) -> Result<usize> {
    input.choose_iter([32, 0, 1, 8, 12, 16, 21, 64, 64, 100])
}

fn add_root(
    input: &mut Unstructured<'_>,
    builder: &mut ParcelBuilder,
    parents: &mut Vec<Parent>,
) -> Result<()> {
    let len = choose_buffer_len(input)?;
    let index = builder.add_pointer(len, None);
    *parents = vec![Parent {
        index,
        len,
        used: 0,
    }];
    Ok(())
}

fn add_child(
    input: &mut Unstructured<'_>,
    builder: &mut ParcelBuilder,
    parents: &mut Vec<Parent>,
) -> Result<()> {
    let fd_count = one_in(input, 3)?
        .then(|| input.choose_index(4))
        .transpose()?;
    let size = fd_count.map_or(8, |count| 4 * count);
    let padding = input.choose_iter([0, 0, 4, 8])?;
    while let Some(parent) = parents.last() {
        if parent.used + padding + size <= parent.len && !one_in(input, 6)? {
            break;
        }
        parents.pop();
    }
    let Some(parent) = parents.last_mut() else {
        return add_root(input, builder, parents);
    };
    let parent_slot = (parent.index, (parent.used + padding) as u64);
    parent.used += padding + size;
    match fd_count {
        Some(count) => builder.add_fd_array(count as u64, parent_slot),
        None => {
            let len = choose_buffer_len(input)?;
            let index = builder.add_pointer(len, Some(parent_slot));
            parents.push(Parent {
                index,
                len,
                used: 0,
            });
        }
    }
    Ok(())
}

fn perturb_field(input: &mut Unstructured<'_>, field: Field, bytes: &mut [u8]) -> Result<()> {
    field.set(bytes, near(input, field.get(bytes))?);
    Ok(())
}

/// `object` extends to the end of the memory, so the next object can be corrupted too.
fn corrupt_object(
    input: &mut Unstructured<'_>,
    object: &mut [u8],
    object_count: usize,
) -> Result<()> {
    let words = object.len().min(binder_buffer_object::SIZE) / 8;
    let word = Field {
        offset: 8 * (1 + input.choose_index(words - 1)?),
        size: 8,
    };
    match input.choose_index(10)? {
        0 => Field::U32.set(object, input.choose_iter(TYPES)?.into()),
        1 => perturb_field(input, Field::U32, object)?,
        2 => perturb_field(input, binder_buffer_object::flags, object)?,
        3 => word.set(object, input.choose_index(object_count + 1)? as u64),
        // An address that is readable but misaligned, or a count that is valid after an overflow.
        4 | 5 => {
            let first = binder_buffer_object::buffer;
            first.set(object, first.get(object) ^ input.choose_iter([2, 1 << 62])?);
        }
        _ => perturb_field(input, word, object)?,
    }
    Ok(())
}

fn corrupt_parcel(input: &mut Unstructured<'_>, parcel: &mut Parcel) -> Result<()> {
    let delta = input.choose_iter([1, 4, 8, 24, -1, -4, -8, -24])?;
    let index = input.choose_index(parcel.memory.len() + 1)?;
    let sizes = &mut parcel.sizes;
    match input.choose_index(9)? {
        0 => sizes.data = sizes.data.saturating_add_signed(delta),
        1 => sizes.offsets = sizes.offsets.saturating_add_signed(delta),
        2 => sizes.extra = sizes.extra.saturating_add_signed(delta),
        3 => parcel.data = near(input, parcel.data)?,
        4 => parcel.offsets = near(input, parcel.offsets)?,
        5 => parcel.transfer_limit = input.choose_index(8)?,
        6 => {
            if let Some(byte) = parcel.memory.get_mut(index) {
                *byte = u8::arbitrary(input)?;
            }
        }
        _ => parcel.unreadable = index..index + input.choose_iter([1, 8, 64])?,
    }
    Ok(())
}

/// Returns true with probability `1 / count`, and false once `input` is exhausted.
fn one_in(input: &mut Unstructured<'_>, count: u8) -> Result<bool> {
    Ok(!input.ratio(count - 1, count)?)
}

/// Returns a number that is likely to be close to `value` or a limit, or to truncate to `value`.
pub(crate) fn near(input: &mut Unstructured<'_>, value: u64) -> Result<u64> {
    let unrelated = if one_in(input, 8)? {
        input.arbitrary()?
    } else {
        value
    };
    let base = input.choose_iter([unrelated, value, value, 0, 1 << 32])?;
    let high_bit = input.choose_iter([0, 0, 0, 0, 1 << 32, 1 << 62])?;
    let delta = input.choose_iter([0, 1, 2, 4, 8, 24, -1, -4, -8, -24])?;
    Ok(base.wrapping_add(high_bit).wrapping_add_signed(delta))
}
