// SPDX-License-Identifier: GPL-2.0

//! Checks the decoding of a command stream against the header's own names, sizes and offsets.

use crate::defs::{
    command::{Command, CommandTransactionData},
    Cookie, Handle, NotificationKind, PtrCookie, Strength, TransactionFlags, UserAddr,
};
use kernel::header::{self, Enumerator, Field};

const CODE_SIZE: usize = size_of::<u32>();

/// In the header, but in no driver.
const NEVER_IMPLEMENTED: [u32; 2] = [header::BC_ACQUIRE_RESULT, header::BC_ATTEMPT_ACQUIRE];

/// A command, with a transaction's fields decoded.
#[derive(Clone, Copy, PartialEq, Debug)]
enum DecodedCommand<'a> {
    Send {
        is_reply: bool,
        wire: CommandTransactionData,
        buffers_size: u64,
    },
    Other(Command<'a>),
}

impl<'a> From<Command<'a>> for DecodedCommand<'a> {
    fn from(command: Command<'a>) -> Self {
        match command {
            Command::Transaction(transaction) => Self::Send {
                is_reply: transaction.is_reply,
                wire: transaction.wire(),
                buffers_size: transaction.buffers_size,
            },
            other => Self::Other(other),
        }
    }
}

/// Decodes `stream`, and panics on a mismatch with the header. Returns the number of commands.
pub fn check(stream: &[u8]) -> usize {
    let (mut rest, mut count) = (stream, 0);
    while let Some(size) = check_first(rest) {
        rest = &rest[size..];
        count += 1;
    }
    count
}

/// Returns the size of the first command, if it is complete.
fn check_first(stream: &[u8]) -> Option<usize> {
    if stream.len() < CODE_SIZE {
        check_incomplete(stream);
        return None;
    }
    let code = Field::U32.get(stream) as u32;
    let known = header::ENUMERATORS.iter().find(|command| {
        command.value == code
            && command.name.starts_with("BC_")
            && !NEVER_IMPLEMENTED.contains(&code)
    });
    let size = CODE_SIZE + known.map_or(0, |command| command.payload);
    assert_eq!(Command::size(code), size, "the size of {code:#x}");
    if stream.len() < size {
        check_incomplete(stream);
        return None;
    }

    let expected = known.map(|command| decode_expected(command, &stream[CODE_SIZE..size]));
    // The write loop copies chunks, so what follows a command must make no difference.
    for chunk in [stream, &stream[..size]] {
        let (actual_code, payload, rest) = Command::split(chunk).expect("the command is complete");
        assert_eq!(
            (
                actual_code,
                Command::new(code, payload).map(DecodedCommand::from)
            ),
            (code, expected)
        );
        // An unsupported command ends the write.
        assert!(
            expected.is_none() || rest.len() == chunk.len() - size,
            "after {expected:?}"
        );
    }
    check_incomplete(&stream[..size - 1]);
    Some(size)
}

fn check_incomplete(chunk: &[u8]) {
    assert_eq!(Command::split(chunk), None, "from {chunk:x?}");
}

fn decode_expected(command: &Enumerator, payload: &[u8]) -> DecodedCommand<'static> {
    use header::{binder_handle_cookie as handle_cookie, binder_ptr_cookie as ptr_cookie};

    let name_contains = |word| command.name.contains(word);
    let strength = match name_contains("REFS") {
        true => Strength::Weak,
        false => Strength::Strong,
    };
    let kind = match name_contains("FREEZE") {
        true => NotificationKind::Freeze,
        false => NotificationKind::Death,
    };
    let handle = |field: Field| Handle(field.get(payload) as u32);
    let cookie = |field: Field| Cookie(field.get(payload));
    let address = |field: Field| UserAddr(field.get(payload));

    DecodedCommand::Other(match &command.name["BC_".len()..] {
        "TRANSACTION" | "TRANSACTION_SG" | "REPLY" | "REPLY_SG" => {
            let size_field =
                name_contains("_SG").then_some(header::binder_transaction_data_sg::buffers_size);
            return DecodedCommand::Send {
                is_reply: name_contains("REPLY"),
                wire: decode_transaction_data(payload),
                buffers_size: size_field.map_or(0, |field| field.get(payload)),
            };
        }
        "FREE_BUFFER" => Command::FreeBuffer(address(Field::U64)),
        "INCREFS" | "ACQUIRE" => Command::Increment(strength, handle(Field::U32)),
        "DECREFS" | "RELEASE" => Command::Decrement(strength, handle(Field::U32)),
        "INCREFS_DONE" | "ACQUIRE_DONE" => {
            let (ptr, cookie) = (address(ptr_cookie::ptr), cookie(ptr_cookie::cookie));
            Command::IncrementDone(strength, PtrCookie { ptr, cookie })
        }
        "REGISTER_LOOPER" => Command::RegisterLooper,
        "ENTER_LOOPER" => Command::EnterLooper,
        "EXIT_LOOPER" => Command::ExitLooper,
        "REQUEST_DEATH_NOTIFICATION" | "REQUEST_FREEZE_NOTIFICATION" => {
            Command::RequestNotification(
                kind,
                handle(handle_cookie::handle),
                cookie(handle_cookie::cookie),
            )
        }
        "CLEAR_DEATH_NOTIFICATION" | "CLEAR_FREEZE_NOTIFICATION" => Command::ClearNotification(
            kind,
            handle(handle_cookie::handle),
            cookie(handle_cookie::cookie),
        ),
        "DEAD_BINDER_DONE" | "FREEZE_NOTIFICATION_DONE" => {
            Command::NotificationDone(kind, cookie(Field::U64))
        }
        new => panic!("the header has a new command, BC_{new}"),
    })
}

fn decode_transaction_data(payload: &[u8]) -> CommandTransactionData {
    use header::binder_transaction_data as wire;

    let after_handle = Field {
        offset: wire::target_handle.offset + wire::target_handle.size,
        ..Field::U32
    };
    CommandTransactionData {
        handle: Handle(wire::target_handle.get(payload) as u32),
        _rest_of_target: after_handle.get(payload) as u32,
        _cookie: Cookie(wire::cookie.get(payload)),
        code: wire::code.get(payload) as u32,
        flags: TransactionFlags(wire::flags.get(payload) as u32),
        _sender_pid: wire::sender_pid.get(payload) as i32,
        _sender_euid: wire::sender_euid.get(payload) as u32,
        data_size: wire::data_size.get(payload),
        offsets_size: wire::offsets_size.get(payload),
        data: UserAddr(wire::data_ptr_buffer.get(payload)),
        offsets: UserAddr(wire::data_ptr_offsets.get(payload)),
    }
}
