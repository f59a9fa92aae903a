// SPDX-License-Identifier: GPL-2.0

//! The protocol as user space sees it, based only on the kernel's header.

use crate::os::{self, UnlessKilled};
use kernel::{
    header::{self, binder_write_read as request, *},
    prelude::*,
    task, trace,
    uaccess::BASE,
};
use std::{cell::Cell, fmt};

pub use kernel::header::{
    binder_buffer_object as pointer, binder_fd_array_object as array,
    binder_transaction_data as transaction, flat_binder_object as flat,
};

/// A task's memory has an ioctl's argument, then returns, then a parcel, then commands.
pub const RETURNS_ADDRESS: u64 = BASE + 64;
pub const MAX_READ_SIZE: usize = 512;
pub const PARCEL_ADDRESS: u64 = RETURNS_ADDRESS + MAX_READ_SIZE as u64;

thread_local!(static COMMAND_COUNT: Cell<u64> = const { Cell::new(0) });

/// How many commands the driver has consumed.
pub fn get_command_count() -> u64 {
    COMMAND_COUNT.get()
}

/// A command or a return.
#[derive(Clone, Copy)]
pub struct Command {
    pub code: u32,
    payload: [u8; 72],
}

fn payload_size(code: u32) -> usize {
    match code {
        // The header declares a payload, but no driver sends one.
        BR_ERROR => 0,
        _ => (code >> 16 & 0x3fff) as usize,
    }
}

impl Command {
    pub fn new(code: u32, fields: &[(Field, u64)]) -> Self {
        let mut payload = [0; 72];
        fields
            .iter()
            .for_each(|&(field, value)| field.set(&mut payload, value));
        Self { code, payload }
    }

    /// Creates a command whose payload is a handle, an address or a cookie.
    pub fn with_value(code: u32, value: u64) -> Self {
        Self::new(
            code,
            &[(
                if payload_size(code) == 4 {
                    Field::U32
                } else {
                    Field::U64
                },
                value,
            )],
        )
    }

    pub fn for_notification(code: u32, handle: u32, cookie: u64) -> Self {
        use binder_handle_cookie as fields;
        Self::new(
            code,
            &[(fields::handle, handle.into()), (fields::cookie, cookie)],
        )
    }

    /// The same payload under another code.
    pub fn with_code(self, code: u32) -> Self {
        Self { code, ..self }
    }

    pub fn get(&self, field: Field) -> u64 {
        field.get(&self.payload)
    }

    pub fn set(&mut self, field: Field, value: u64) {
        field.set(&mut self.payload, value);
    }

    pub fn append_to(&self, stream: &mut Vec<u8>) {
        stream.extend_from_slice(&self.code.to_ne_bytes());
        stream.extend_from_slice(&self.payload[..payload_size(self.code)]);
    }
}

/// The codes of the whole commands or returns in `stream`, each with its payload.
fn split(mut stream: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        let (code, rest) = stream.split_first_chunk()?;
        let code = u32::from_ne_bytes(*code);
        let (payload, rest) = rest.split_at_checked(payload_size(code).min(72))?;
        stream = rest;
        Some((code, payload))
    })
}

fn parse_commands(stream: &[u8]) -> impl Iterator<Item = Command> + '_ {
    split(stream).map(|(code, payload)| {
        let mut command = Command::new(code, &[]);
        command.payload[..payload.len()].copy_from_slice(payload);
        command
    })
}

pub fn name(code: u32) -> &'static str {
    let mut enumerators = header::filter_by_prefix("B");
    enumerators
        .find(|known| known.value == code)
        .map_or("?", |known| known.name)
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let read_u64 = |offset| self.get(Field { offset, size: 8 });
        f.write_str(name(self.code))?;
        match payload_size(self.code) {
            0 => Ok(()),
            4 | 8 => write!(f, "({:#x})", read_u64(0)),
            12 => write!(f, "({}, {:#x})", self.get(Field::U32), read_u64(4)),
            16 => write!(f, "({:#x}, {:#x})", read_u64(0), read_u64(8)),
            _ => {
                use transaction::*;
                let [to, bits, size, address] =
                    [target_ptr, flags, data_size, data_ptr_buffer].map(|field| self.get(field));
                write!(
                    f,
                    "(to {to:#x} flags {bits:#x}, {size} bytes at {address:#x})"
                )
            }
        }
    }
}

fn format_stream(stream: &[u8]) -> String {
    parse_commands(stream)
        .map(|command| format!(" {command}"))
        .collect()
}

/// The result of one `BINDER_WRITE_READ`.
pub struct WriteReadResult {
    pub result: Result,
    pub written: usize,
}

/// Calls `BINDER_WRITE_READ` after `modify_request`, and passes each return to `on_return`.
pub fn write_read(
    fd: u32,
    commands: &[u8],
    read_size: usize,
    modify_request: impl FnOnce(&mut [u8]),
    on_return: impl FnMut(Command),
) -> UnlessKilled<WriteReadResult> {
    let memory = &task::current().memory.bytes;
    let end = memory.borrow().len().max((PARCEL_ADDRESS - BASE) as usize);
    os::write_memory(BASE + end as u64, commands);
    let mut argument = [0; request::SIZE];
    request::write_size.set(&mut argument, commands.len() as u64);
    request::write_buffer.set(&mut argument, BASE + end as u64);
    request::read_size.set(&mut argument, read_size as u64);
    request::read_buffer.set(&mut argument, RETURNS_ADDRESS);
    let original = argument;
    modify_request(&mut argument);
    let is_unmodified = argument == original;

    trace!(
        "writes{}{}",
        format_stream(commands),
        if read_size > 0 { ", and reads" } else { "" }
    );
    let result = os::ioctl(fd, BINDER_WRITE_READ, &mut argument)?;
    let consumed = |field: Field| {
        if is_unmodified {
            field.get(&argument) as usize
        } else {
            0
        }
    };
    let (written, read) = (
        consumed(request::write_consumed),
        consumed(request::read_consumed),
    );
    assert!(read <= read_size, "read_consumed exceeds read_size");
    COMMAND_COUNT
        .set(COMMAND_COUNT.get() + split(&commands[..written.min(commands.len())]).count() as u64);

    let mut memory = memory.borrow_mut();
    memory.truncate(end);
    let returns = &memory[(RETURNS_ADDRESS - BASE) as usize..][..read];
    trace!(
        "{result:?}, {} bytes unwritten:{}",
        commands.len() - written,
        format_stream(returns)
    );
    parse_commands(returns)
        .filter(|command| command.code != BR_NOOP)
        .for_each(on_return);
    Ok(WriteReadResult { result, written })
}

/// Builds a parcel for the task's memory.
pub struct ParcelBuilder {
    pub data: Vec<u8>,
    pub offsets: Vec<u8>,
    /// The bytes that pointer objects refer to.
    extra: Vec<u8>,
}

impl ParcelBuilder {
    pub fn new(first_word: u64) -> Self {
        let mut data = Vec::with_capacity(128);
        data.extend_from_slice(&first_word.to_ne_bytes());
        Self {
            data,
            offsets: Vec::new(),
            extra: Vec::new(),
        }
    }

    /// Returns the object's index.
    fn add(&mut self, kind: u32, size: usize, fields: &[(Field, u64)]) -> u64 {
        let offset = self.data.len();
        self.offsets
            .extend_from_slice(&(offset as u64).to_ne_bytes());
        self.data.resize(offset + size, 0);
        Field::U32.set(&mut self.data[offset..], kind.into());
        fields
            .iter()
            .for_each(|&(field, value)| field.set(&mut self.data[offset..], value));
        self.offsets.len() as u64 / 8 - 1
    }

    pub fn add_object(&mut self, is_strong: bool, ptr: u64, cookie: u64, flags: u32) {
        let kind = if is_strong {
            BINDER_TYPE_BINDER
        } else {
            BINDER_TYPE_WEAK_BINDER
        };
        let fields = [
            (flat::binder, ptr),
            (flat::cookie, cookie),
            (flat::flags, flags.into()),
        ];
        self.add(kind, flat::SIZE, &fields);
    }

    pub fn add_handle(&mut self, is_strong: bool, handle: u32) {
        let kind = if is_strong {
            BINDER_TYPE_HANDLE
        } else {
            BINDER_TYPE_WEAK_HANDLE
        };
        self.add(kind, flat::SIZE, &[(flat::handle, handle.into())]);
    }

    pub fn add_file(&mut self, fd: u32) {
        self.add(
            BINDER_TYPE_FD,
            flat::SIZE,
            &[(binder_fd_object::fd, fd.into())],
        );
    }

    /// A child's address goes into the first word of its parent.
    pub fn add_buffer(&mut self, bytes: &[u8], parent: Option<u64>) -> u64 {
        let address = PARCEL_ADDRESS + self.extra.len() as u64;
        self.extra.extend_from_slice(bytes);
        self.extra.resize(self.extra.len().next_multiple_of(8), 0);
        let fields = [
            (pointer::buffer, address),
            (pointer::length, bytes.len() as u64),
            (pointer::flags, parent.is_some().into()),
            (pointer::parent, parent.unwrap_or(0)),
        ];
        self.add(BINDER_TYPE_PTR, pointer::SIZE, &fields)
    }

    /// Adds a buffer of descriptors, and the `BINDER_TYPE_FDA` object for it.
    pub fn add_array(&mut self, fds: &[u32]) {
        let bytes: Vec<u8> = fds.iter().flat_map(|fd| fd.to_ne_bytes()).collect();
        let parent = self.add_buffer(&bytes, None);
        let fields = [(array::num_fds, fds.len() as u64), (array::parent, parent)];
        self.add(BINDER_TYPE_FDA, array::SIZE, &fields);
    }

    /// Writes the parcel to the task's memory, and returns its command. A reply has no `handle`.
    pub fn write_to_memory(&self, handle: Option<u32>, code: u32, flags: u32) -> Command {
        task::current()
            .memory
            .bytes
            .borrow_mut()
            .truncate((PARCEL_ADDRESS - BASE) as usize);
        let data_address = PARCEL_ADDRESS + self.extra.len() as u64;
        let offsets_address = data_address + self.data.len() as u64;
        os::write_memory(PARCEL_ADDRESS, &self.extra);
        os::write_memory(data_address, &self.data);
        os::write_memory(offsets_address, &self.offsets);
        let command = match (handle, self.extra.is_empty()) {
            (Some(_), true) => BC_TRANSACTION,
            (Some(_), false) => BC_TRANSACTION_SG,
            (None, true) => BC_REPLY,
            (None, false) => BC_REPLY_SG,
        };
        let fields = [
            (transaction::target_handle, handle.unwrap_or(0).into()),
            (transaction::code, code.into()),
            (transaction::flags, flags.into()),
            (transaction::data_size, self.data.len() as u64),
            (transaction::offsets_size, self.offsets.len() as u64),
            (transaction::data_ptr_buffer, data_address),
            (transaction::data_ptr_offsets, offsets_address),
            (
                binder_transaction_data_sg::buffers_size,
                self.extra.len() as u64,
            ),
        ];
        Command::new(command, &fields)
    }
}
