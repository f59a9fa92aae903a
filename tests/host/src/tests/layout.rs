// SPDX-License-Identifier: GPL-2.0

//! Parcels with literal expectations, and random ones. The model also checks every `send`.

use super::{check_property, from_random_bytes};
use crate::{
    defs::returns::ReturnCode,
    error::TransactionError,
    parcel::{self, builder::ParcelBuilder, Delivery, Parcel, Transferred, RECEIVER_BASE},
};
use kernel::{
    header::{
        self, binder_buffer_object as pointer, binder_fd_object as descriptor, encode_struct, Field,
    },
    prelude::*,
};
use std::{cell::RefCell, collections::BTreeMap, ops::Range};

/// The data starts with eight plain bytes, in place of an interface token.
fn build_parcel(write: impl FnOnce(&mut ParcelBuilder)) -> Parcel {
    let mut builder = ParcelBuilder::default();
    builder.add_data(8);
    write(&mut builder);
    builder.finish()
}

fn encode_fd_object(fd: u64) -> Vec<u8> {
    let kind = (descriptor::hdr, header::BINDER_TYPE_FD.into());
    let fields = [kind, (descriptor::pad_binder, !0), (descriptor::fd, fd)];
    encode_struct(descriptor::SIZE, &fields)
}

fn read_bytes(delivery: &Delivery, range: Range<usize>) -> Vec<u8> {
    let range = delivery.buffer[range].iter();
    range.map(|byte| byte.unwrap()).collect()
}

fn read_word(delivery: &Delivery, offset: usize) -> u64 {
    Field::U64.get(&read_bytes(delivery, offset..offset + 8))
}

#[track_caller]
fn assert_rejected(parcel: &Parcel, expected_errno: Error, reason: &str) {
    let error = parcel.send().unwrap_err();
    assert_eq!(i32::from(error.errno), expected_errno.to_errno());
    assert!(
        error.is_user_error && error.reason.contains(reason),
        "{error:?}"
    );
}

#[test]
fn plain_data_is_copied_without_writing_padding() {
    let delivery = build_parcel(|builder| builder.data = b"hello".into())
        .send()
        .unwrap();
    assert_eq!(read_bytes(&delivery, 0..5), b"hello");
    assert_eq!(delivery.buffer[5..], [None; 3]);
}

#[test]
fn sender_fd_is_never_written_to_buffer() {
    let delivery = build_parcel(|builder| _ = builder.add_object(&encode_fd_object(7)))
        .send()
        .unwrap();
    assert_eq!(
        delivery.transferred,
        [Transferred::File { fd: 7, offset: 16 }]
    );
    assert_eq!(read_word(&delivery, 16), 0);
}

#[test]
fn pointer_in_parent_is_fixed_up_to_receiver_copy() {
    let parcel = build_parcel(|builder| {
        let root = builder.add_pointer(21, None);
        builder.add_pointer(5, Some((root, 8)));
    });
    // 88 bytes of data and 16 of offsets come first.
    let delivery = parcel.send().unwrap();
    assert_eq!(
        read_word(&delivery, 8 + pointer::buffer.offset),
        RECEIVER_BASE + 104
    );
    assert_eq!(
        read_word(&delivery, 48 + pointer::buffer.offset),
        RECEIVER_BASE + 128
    );
    assert_eq!(read_bytes(&delivery, 104..112), parcel.memory[..8]);
    assert_eq!(read_word(&delivery, 112), RECEIVER_BASE + 128);
    assert_eq!(read_bytes(&delivery, 120..125), parcel.memory[16..21]);
    assert_eq!(read_bytes(&delivery, 128..133), parcel.memory[24..29]);
}

#[test]
fn fd_array_slots_stay_unwritten_for_fixups() {
    let parcel = build_parcel(|builder| {
        let root = builder.add_pointer(16, None);
        builder.memory[4..12].copy_from_slice([5_u32, 6].map(u32::to_ne_bytes).as_flattened());
        builder.add_fd_array(2, (root, 4));
    });
    let delivery = parcel.send().unwrap();
    let files = [(5, 100), (6, 104)].map(|(fd, offset)| Transferred::File { fd, offset });
    assert_eq!(delivery.transferred, files);
    assert_eq!(delivery.buffer[100..108], [None; 8]);
}

#[test]
fn empty_fd_array_leaves_parent_unchanged() {
    for offset in [0, 8, 16, 1000] {
        let parcel = build_parcel(|builder| {
            let root = builder.add_pointer(16, None);
            builder.add_fd_array(0, (root, offset));
        });
        assert_eq!(
            read_bytes(&parcel.send().unwrap(), 96..112),
            parcel.memory[..16]
        );
    }
}

#[test]
fn children_must_be_depth_first_by_ascending_offset() {
    let tree = |slots: &[(u64, u64)]| {
        build_parcel(|builder| {
            builder.add_pointer(32, None);
            slots
                .iter()
                .for_each(|&slot| _ = builder.add_pointer(32, Some(slot)));
        })
    };
    tree(&[(0, 0), (1, 0), (1, 24), (0, 8)]).send().unwrap();
    for invalid in [
        &[(0, 8), (0, 0)][..],
        &[(0, 0), (0, 4)],
        &[(0, 0), (0, 8), (1, 0)],
        &[(1, 0)],
        &[(1 << 32, 0)],
    ] {
        assert_rejected(&tree(invalid), EINVAL, "out of order");
    }
    assert_rejected(&tree(&[(0, 28)]), EINVAL, "does not fit");
    assert_rejected(&tree(&[(0, u64::MAX - 3)]), EINVAL, "does not fit");
    assert_rejected(&tree(&[(0, 2)]), EINVAL, "misaligned");
}

#[test]
fn object_at_offset_zero_cannot_be_parent() {
    let parcel = build_parcel(|builder| {
        builder.data.clear();
        let root = builder.add_pointer(8, None);
        builder.add_pointer(8, Some((root, 0)));
    });
    assert_rejected(&parcel, EINVAL, "parent");
}

#[test]
fn fd_array_with_overflowing_size_is_rejected() {
    for count in [5, 1 << 30, (1 << 62) + 1] {
        let parcel = build_parcel(|builder| {
            let root = builder.add_pointer(16, None);
            builder.add_fd_array(count, (root, 0));
        });
        assert_rejected(&parcel, EINVAL, "does not fit");
    }
}

#[test]
fn fd_array_misaligned_in_sender_or_buffer_is_rejected() {
    for (misalignment, offset) in [(2, 0), (2, 2), (0, 2)] {
        let parcel = build_parcel(|builder| {
            let root = builder.add_pointer(16, None);
            pointer::buffer.set(&mut builder.data[8..], parcel::SENDER_BASE + misalignment);
            builder.add_fd_array(1, (root, offset));
        });
        assert_rejected(&parcel, EINVAL, "an fd array is misaligned");
    }
}

#[test]
fn objects_must_be_aligned_ordered_and_within_data() {
    let with_offsets = |offsets: &[u64]| {
        build_parcel(|builder| {
            builder.data.extend(
                [
                    encode_fd_object(3),
                    encode_fd_object(4),
                    vec![0; 2],
                    encode_fd_object(5),
                ]
                .concat(),
            );
            builder.offsets = offsets.into();
        })
    };
    with_offsets(&[8, 32]).send().unwrap();
    for invalid in [&[32, 8][..], &[8, 8], &[8, 28], &[84], &[(1 << 32) + 8]] {
        assert_rejected(&with_offsets(invalid), EFAULT, "an offset is out of order");
    }
    for invalid in [0, 58, 80] {
        assert_rejected(&with_offsets(&[invalid]), EINVAL, "not point to a valid object");
    }
}

#[test]
fn buffer_objects_exceeding_buffers_size_are_rejected() {
    let mut parcel = build_parcel(|builder| _ = [9, 8].map(|len| builder.add_pointer(len, None)));
    parcel.send().unwrap();
    parcel.sizes.extra = 16;
    assert_rejected(&parcel, EINVAL, "exceed buffers_size");
}

#[test]
fn unreadable_buffer_is_reported_after_other_errors() {
    let mut parcel = build_parcel(|builder| {
        builder.add_pointer(8, None);
        builder.add_pointer(8, None);
        builder.add_object(&encode_fd_object(3));
    });
    parcel.unreadable = 0..1;
    assert_rejected(&parcel, EINVAL, "a buffer object cannot be read");
    parcel.transfer_limit = 0;
    assert_eq!(parcel.send().unwrap_err().errno, -1);
}

#[test]
fn only_deep_object_tree_allocates() {
    let chain = |depth| {
        build_parcel(|builder| {
            (0..depth).fold(None, |parent_slot, _| {
                Some((builder.add_pointer(8, parent_slot), 0))
            });
        })
    };
    chain(4).send_without_memory().unwrap();
    let error = chain(5).send_without_memory().unwrap_err();
    assert_eq!((error.errno, error.is_user_error), (-12, false));
    chain(1000).send().unwrap();
}

#[test]
fn error_is_dead_reply_only_if_receiver_is_exiting() {
    let get_fields =
        |error: TransactionError| (error.return_code, error.errno, error.is_user_error);
    assert_eq!(
        get_fields(TransactionError::failed(ESRCH, "")),
        (ReturnCode::DeadReply, -3, false)
    );
    assert_eq!(
        get_fields(TransactionError::failed(EPERM, "")),
        (ReturnCode::FailedReply, -1, false)
    );
    assert_eq!(
        get_fields(TransactionError::user_error(ESRCH, "")),
        (ReturnCode::FailedReply, -3, true)
    );
    assert_eq!(
        get_fields(TransactionError::new(ReturnCode::FrozenReply, None, "")).1,
        0
    );
}

#[test]
fn error_records_line_of_failed_check() {
    use crate::error::{ensure, TransactionResultExt};

    let line = |result: Result<(), TransactionError>| result.unwrap_err().line;
    assert_eq!(line(ensure(false, "")), line!());
    assert_eq!(line(Err(EPERM).or_failed("")), line!());
    assert_eq!(line(Err(EPERM).or_user_error(EFAULT, "")), line!());
}

#[test]
fn random_parcels_match_reference_model() {
    const PARCEL_COUNT: u32 = 10_000;

    let counts = RefCell::new(BTreeMap::<_, u32>::new());
    let parcels = from_random_bytes(512, |input| input.arbitrary());
    check_property(PARCEL_COUNT, parcels, |parcel| {
        let reason = parcel::check(&parcel);
        *counts.borrow_mut().entry(reason).or_default() += 1;
    });
    // Checks the generator's coverage: the driver has twelve error reasons, and the backend has
    // one.
    let counts = counts.take();
    assert!(
        counts.len() > 13 && counts[&None] > PARCEL_COUNT / 3,
        "{counts:#?}"
    );
}
