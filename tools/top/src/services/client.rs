// SPDX-License-Identifier: GPL-2.0

//! A Binder client whose calls time out.

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use super::device::{get_address, Device};
use super::parcel::Reader;
use crate::codes::{BR_DEAD_REPLY, BR_FAILED_REPLY, BR_FROZEN_REPLY};

const BC_TRANSACTION: u32 = 0x4040_6300;
const BC_FREE_BUFFER: u32 = 0x4008_6303;
const BC_ACQUIRE: u32 = 0x4004_6305;
const BC_ENTER_LOOPER: u32 = 0x630c;
const BC_REQUEST_FREEZE_NOTIFICATION: u32 = 0x400c_6313;
const BR_REPLY: u32 = 0x8040_7203;
const BR_FROZEN_BINDER: u32 = 0x8010_7215;
const BINDER_TYPE_HANDLE: u32 = 0x7368_2a85;
const TF_STATUS_CODE: u32 = 0x8;
const INTERFACE_TRANSACTION: u32 = u32::from_be_bytes(*b"_NTF");

const TIMEOUT: Duration = Duration::from_secs(1);

pub struct Reply {
    pub data: Vec<u8>,
    /// The reply's first object, if that is a handle. It stays valid until the client is dropped.
    pub handle: Option<u32>,
}

pub struct Client {
    device: Device,
}

impl Client {
    pub fn new(device: Device) -> io::Result<Self> {
        let client = Self { device };
        // Only a looper may wait for a freeze notification.
        client.write_command(BC_ENTER_LOOPER, &[])?;
        Ok(client)
    }

    /// Returns `None` if the server replies with an error status.
    ///
    /// # Errors
    ///
    /// `TimedOut` without a reply in [`TIMEOUT`], and `ConnectionAborted` if the call fails.
    pub fn call(&self, handle: u32, code: u32, data: &[u8]) -> io::Result<Option<Reply>> {
        // `struct binder_transaction_data`.
        let mut transaction = [0; 64];
        transaction[..4].copy_from_slice(&handle.to_ne_bytes());
        transaction[16..20].copy_from_slice(&code.to_ne_bytes());
        transaction[32..40].copy_from_slice(&(data.len() as u64).to_ne_bytes());
        transaction[48..56].copy_from_slice(&get_address(data).to_ne_bytes());
        self.write_command(BC_TRANSACTION, &[&transaction])?;
        match self.wait_for_return(BR_REPLY) {
            Ok(transaction) => Ok(self.take_reply(&transaction)),
            Err(error) => {
                self.device.exit_thread()?;
                self.write_command(BC_ENTER_LOOPER, &[])?;
                Err(error)
            }
        }
    }

    /// Returns `None` if the object has no interface descriptor. Fails like [`Self::call`].
    pub fn get_interface(&self, handle: u32) -> io::Result<Option<String>> {
        let reply = self.call(handle, INTERFACE_TRANSACTION, &[])?;
        let interface = reply.and_then(|reply| Reader(&reply.data).read_string());
        Ok(interface.filter(|interface| !interface.is_empty()))
    }

    /// Whether `BINDER_FREEZE` has frozen the owner of `handle`. Call it once for a handle.
    pub fn is_frozen(&self, handle: u32) -> io::Result<bool> {
        let cookie = u64::from(handle).to_ne_bytes();
        self.write_command(
            BC_REQUEST_FREEZE_NOTIFICATION,
            &[&handle.to_ne_bytes(), &cookie],
        )?;
        loop {
            if let Some(state) = self
                .wait_for_return(BR_FROZEN_BINDER)?
                .strip_prefix(&cookie)
            {
                return Ok(Reader(state).read_u32() != Some(0));
            }
        }
    }

    fn write_command(&self, command: u32, fields: &[&[u8]]) -> io::Result<()> {
        self.device
            .write_commands(&[&command.to_ne_bytes(), &*fields.concat()].concat())
    }

    /// Skips other returns until `expected` comes, and returns its payload.
    fn wait_for_return(&self, expected: u32) -> io::Result<Vec<u8>> {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            let timeout = deadline.saturating_duration_since(Instant::now());
            let returns = match self.device.read_returns(timeout) {
                Ok(returns) if returns.is_empty() => return Err(ErrorKind::TimedOut.into()),
                Err(error)
                    if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) =>
                {
                    continue;
                }
                result => result?,
            };
            let mut reader = Reader(&returns);
            while let Some(code) = reader.read_u32() {
                // `_IOC_SIZE`.
                let payload_size = (code >> 16 & 0x3fff) as usize;
                let payload = reader.0.split_off(..payload_size).unwrap_or_default();
                if code == expected {
                    return Ok(payload.to_vec());
                } else if matches!(code, BR_DEAD_REPLY | BR_FAILED_REPLY | BR_FROZEN_REPLY) {
                    return Err(ErrorKind::ConnectionAborted.into());
                }
            }
        }
    }

    /// Copies and frees the buffer that `transaction` describes.
    fn take_reply(&self, transaction: &[u8]) -> Option<Reply> {
        let flags = Reader(transaction.get(20..)?).read_u32()?;
        let mut reader = Reader(transaction.get(32..)?);
        let (data_size, offsets_size) = (reader.read_u64()?, reader.read_u64()?);
        let (data_address, offsets_address) = (reader.read_u64()?, reader.read_u64()?);
        let data = self.device.copy_buffer(data_address, data_size)?;
        let offsets = self.device.copy_buffer(offsets_address, offsets_size)?;
        let handle = find_first_handle(&data, &offsets);
        if let Some(handle) = handle {
            self.write_command(BC_ACQUIRE, &[&handle.to_ne_bytes()])
                .ok()?;
        }
        self.write_command(BC_FREE_BUFFER, &[&data_address.to_ne_bytes()])
            .ok()?;
        (flags & TF_STATUS_CODE == 0).then_some(Reply { data, handle })
    }
}

fn find_first_handle(data: &[u8], offsets: &[u8]) -> Option<u32> {
    let mut object = Reader(data.get(Reader(offsets).read_u64()? as usize..)?);
    let (object_type, _flags, handle) =
        (object.read_u32()?, object.read_u32()?, object.read_u32()?);
    (object_type == BINDER_TYPE_HANDLE).then_some(handle)
}
