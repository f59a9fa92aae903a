// SPDX-License-Identifier: GPL-2.0

use super::check_property;
use crate::{
    commands::check,
    defs::{command::Command, Cookie, Handle, NotificationKind},
};
use kernel::header::{self, Enumerator};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{select, Index},
};

/// Generates the bytes of `command` with a random payload.
fn encode_command(command: Enumerator) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), command.payload)
        .prop_map(move |payload| [&command.value.to_ne_bytes(), &payload[..]].concat())
}

#[test]
fn notification_cookie_follows_handle_without_padding() {
    let stream = [
        &0x400c_630e_u32.to_ne_bytes()[..],
        &7_u32.to_ne_bytes(),
        &0x1122_3344_5566_7788_u64.to_ne_bytes(),
    ];
    let expected = Command::RequestNotification(
        NotificationKind::Death,
        Handle(7),
        Cookie(0x1122_3344_5566_7788),
    );
    let stream = stream.concat();
    let (code, payload, _) = Command::split(&stream).unwrap();
    assert_eq!(Command::new(code, payload), Some(expected));
}

#[test]
fn unsupported_command_has_no_payload() {
    let wrong_size = header::BC_FREE_BUFFER - (4 << 16);
    for code in [
        header::BC_ATTEMPT_ACQUIRE,
        header::BR_NOOP,
        wrong_size,
        0,
        !0,
    ] {
        let stream = code.to_ne_bytes();
        assert_eq!(Command::split(&stream), Some((code, &[][..], &[][..])));
        assert_eq!(Command::new(code, &[0; 100]), None);
        assert_eq!(Command::size(code), 4);
    }
}

#[test]
fn header_command_is_decoded_only_when_complete() {
    for command in header::filter_by_prefix("BC_") {
        check_property(4, encode_command(command), |stream| {
            for len in 0..stream.len() {
                check(&stream[..len]);
            }
            assert!(check(&stream) >= 1, "{}", command.name);
        });
    }
}

#[test]
fn corrupted_truncated_stream_decodes_per_header() {
    let commands: Vec<_> = header::filter_by_prefix("BC_").collect();
    let commands = vec(select(commands).prop_flat_map(encode_command), 1..=12);
    let case = (commands, any::<Index>(), 0..8, 0..4_usize);
    check_property(1000, case, |(commands, index, bit, truncated_len)| {
        let mut stream = commands.concat();
        *index.get_mut(&mut stream) ^= 1_u8 << bit;
        check(&stream[..stream.len() - truncated_len]);
    });
}
