// SPDX-License-Identifier: GPL-2.0

//! The encoding of returns, and the `ReturnBuffer` that collects them.

use super::check_property;
use crate::{
    defs::{
        returns::{
            Notification, RefcountOp, Return, ReturnCode, ReturnTransactionData,
            TransactionReturnKind,
        },
        Cookie, NotificationKind, PtrCookie, Strength, TransactionFlags, UserAddr,
    },
    return_buffer::ReturnBuffer,
};
use kernel::header::{self, encode_struct};
use proptest::{bool::weighted, collection::vec};

const PTR: u64 = 0x1111_2222_3333_4444;
const COOKIE: u64 = 0x5555_6666_7777_8888;
const OBJECT: PtrCookie = PtrCookie {
    ptr: UserAddr(PTR),
    cookie: Cookie(COOKIE),
};

/// A return, and its encoding according to the header.
type Example = (Return, Vec<u8>);

fn example(value: Return, code: u32, payload: &[u8]) -> Example {
    (value, [&code.to_ne_bytes(), payload].concat())
}

fn code_examples() -> [Example; 10] {
    [
        (ReturnCode::Ok, header::BR_OK),
        (ReturnCode::Noop, header::BR_NOOP),
        (ReturnCode::SpawnLooper, header::BR_SPAWN_LOOPER),
        (
            ReturnCode::TransactionComplete,
            header::BR_TRANSACTION_COMPLETE,
        ),
        (
            ReturnCode::PendingFrozen,
            header::BR_TRANSACTION_PENDING_FROZEN,
        ),
        (ReturnCode::SpamSuspect, header::BR_ONEWAY_SPAM_SUSPECT),
        (ReturnCode::FailedReply, header::BR_FAILED_REPLY),
        (ReturnCode::DeadReply, header::BR_DEAD_REPLY),
        (ReturnCode::FrozenReply, header::BR_FROZEN_REPLY),
        (ReturnCode::Error, header::BR_ERROR),
    ]
    .map(|(return_code, code)| example(Return::Code(return_code), code, &[]))
}

fn transaction_examples() -> [Example; 3] {
    use header::{binder_transaction_data as wire, binder_transaction_data_secctx as secctx_wire};

    let incoming = ReturnTransactionData {
        target: OBJECT,
        code: 3,
        flags: TransactionFlags(0x11),
        sender_pid: 41,
        sender_euid: 1000,
        data_size: 100,
        offsets_size: 16,
        data: UserAddr(0x7000),
        offsets: UserAddr(0x7068),
    };
    let fields = [
        (wire::target_ptr, PTR),
        (wire::cookie, COOKIE),
        (wire::code, 3),
        (wire::flags, 0x11),
        (wire::sender_pid, 41),
        (wire::sender_euid, 1000),
        (wire::data_size, 100),
        (wire::offsets_size, 16),
        (wire::data_ptr_buffer, 0x7000),
        (wire::data_ptr_offsets, 0x7068),
        (secctx_wire::secctx, 0x7078),
    ];
    let with_secctx = encode_struct(secctx_wire::SIZE, &fields);
    let plain = &with_secctx[..wire::SIZE];
    [
        (TransactionReturnKind::Call, header::BR_TRANSACTION, plain),
        (
            TransactionReturnKind::CallWithSecctx(UserAddr(0x7078)),
            header::BR_TRANSACTION_SEC_CTX,
            &with_secctx,
        ),
        (TransactionReturnKind::Reply, header::BR_REPLY, plain),
    ]
    .map(|(kind, code, payload)| example(Return::Transaction(kind, incoming), code, payload))
}

fn refcount_examples() -> [Example; 4] {
    use header::binder_ptr_cookie as wire;

    let object = encode_struct(wire::SIZE, &[(wire::ptr, PTR), (wire::cookie, COOKIE)]);
    [
        (RefcountOp::Increment(Strength::Weak), header::BR_INCREFS),
        (RefcountOp::Increment(Strength::Strong), header::BR_ACQUIRE),
        (RefcountOp::Decrement(Strength::Strong), header::BR_RELEASE),
        (RefcountOp::Decrement(Strength::Weak), header::BR_DECREFS),
    ]
    .map(|(op, code)| example(Return::Refcount(op, OBJECT), code, &object))
}

fn notification_examples() -> [Example; 5] {
    use header::{binder_frozen_state_info as wire, *};

    let cookie = || encode_struct(8, &[(Field::U64, COOKIE)]);
    let state = |is_frozen| {
        encode_struct(
            wire::SIZE,
            &[(wire::cookie, COOKIE), (wire::is_frozen, is_frozen)],
        )
    };
    let [death, freeze] =
        [NotificationKind::Death, NotificationKind::Freeze].map(Notification::Cleared);
    [
        (Notification::Died, BR_DEAD_BINDER, cookie()),
        (Notification::Frozen(true), BR_FROZEN_BINDER, state(1)),
        (Notification::Frozen(false), BR_FROZEN_BINDER, state(0)),
        (death, BR_CLEAR_DEATH_NOTIFICATION_DONE, cookie()),
        (freeze, BR_CLEAR_FREEZE_NOTIFICATION_DONE, cookie()),
    ]
    .map(|(notification, code, payload)| {
        example(
            Return::Notification(notification, OBJECT.cookie),
            code,
            &payload,
        )
    })
}

fn examples() -> Vec<Example> {
    [
        &code_examples()[..],
        &transaction_examples(),
        &refcount_examples(),
        &notification_examples(),
    ]
    .concat()
}

#[test]
fn return_encodings_match_header() {
    for (value, bytes) in examples() {
        let mut buffer = ReturnBuffer::new();
        buffer.push(value);
        assert_eq!(*buffer, bytes, "{value:?}");
        assert_eq!(Return::size_of_first(&buffer), Some(bytes.len()));
    }
    let longest = examples().iter().map(|(_, bytes)| bytes.len()).max();
    assert_eq!(longest, Some(Return::MAX_SIZE));
}

/// The `BR_NOOP` before it goes straight to user space.
#[test]
fn return_buffer_holds_typical_reply() {
    let mut buffer = ReturnBuffer::new();
    refcount_examples()[..2]
        .iter()
        .for_each(|count| buffer.push(count.0));
    buffer.push(Return::Code(ReturnCode::TransactionComplete));
    assert!(buffer.has_free_space());
    buffer.push(transaction_examples()[2].0);
    assert_eq!(buffer.len(), 20 + 20 + 4 + 68);
}

#[test]
fn return_buffer_splits_at_return_boundaries_in_order() {
    let examples = examples();
    let step = (
        weighted(0.75),
        0..examples.len(),
        weighted(0.125),
        0..140_usize,
    );
    check_property(200, vec(step, 1..120), |steps| {
        let (mut buffer, mut model) = (ReturnBuffer::new(), Vec::<&[u8]>::new());
        for (should_push, index, should_clear, read_size) in steps {
            if buffer.has_free_space() && should_push {
                let (value, bytes) = &examples[index];
                buffer.push(*value);
                model.push(bytes);
            } else if should_clear {
                buffer.clear();
                model.clear();
            } else {
                let fits = |&count: &usize| model[..count].concat().len() <= read_size;
                let count = (0..=model.len()).rfind(fits).unwrap();
                let read = model.drain(..count).collect::<Vec<_>>().concat();
                let (first, rest) = buffer.split(read_size);
                assert_eq!(first, read);
                buffer = rest;
            }
            assert_eq!(*buffer, model.concat());
            assert_eq!(buffer.is_empty(), model.is_empty());
        }
    });
}
