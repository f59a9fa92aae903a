// SPDX-License-Identifier: GPL-2.0

use super::{check_property, from_random_bytes};
use crate::{allocation::sizes::BufferSizes, parcel::generate::near};
use kernel::prelude::*;
use proptest::array::uniform3;

const MAX_MAPPING_SIZE: u32 = 4 << 20;

#[test]
fn sections_are_aligned_to_eight_bytes() {
    let sizes = BufferSizes::new([13, 16, 20]).unwrap();
    assert_eq!((sizes.offsets_start(), sizes.extra_start()), (16, 32));
    assert_eq!(
        (sizes.object_count(), sizes.get_offset_position(1)),
        (2, 24)
    );
    assert_eq!(sizes.total(), 56);
}

#[test]
fn empty_buffer_takes_eight_bytes() {
    assert_eq!(BufferSizes::new([0, 0, 0]).unwrap().total(), 8);
}

#[test]
fn overflowing_total_fails_with_einval() {
    assert_eq!(BufferSizes::new([u64::MAX - 6, 0, 0]), Err(EINVAL));
    assert_eq!(BufferSizes::new([1 << 63, 0, 1 << 63]), Err(EINVAL));
    assert!(BufferSizes::new([u64::MAX - 7, 0, 0]).is_ok());
}

#[test]
fn total_is_exact_or_exceeds_any_mapping() {
    let size = from_random_bytes(16, |input| {
        let size = input.choose_iter([24, 4096, 1 << 22, 1 << 30, 1 << 31, 1 << 63])?;
        near(input, size)
    });
    check_property(20_000, uniform3(size), |parts| {
        let exact = parts.map(|part| u128::from(part).next_multiple_of(8));
        let exact = exact.iter().sum::<u128>().max(8);
        match BufferSizes::new(parts).map(|sizes| sizes.total()) {
            Err(error) => assert!(error == EINVAL && exact > u64::MAX.into(), "{parts:?}"),
            Ok(total) if total <= MAX_MAPPING_SIZE => assert_eq!(exact, total.into(), "{parts:?}"),
            Ok(_) => assert!((MAX_MAPPING_SIZE.into()..1 << 64).contains(&(exact - 1))),
        }
    });
}
