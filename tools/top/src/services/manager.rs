// SPDX-License-Identifier: GPL-2.0

//! Calls `android.os.IServiceManager`, of Android 11 and later.
//!
//! `getService` would start a lazy service and `checkService` does not, but the methods' codes
//! differ between releases. The code of `listServices` tells which release this is.

use std::io;

use super::client::Client;
use super::parcel::{write_string, write_u32, Reader};

pub const INTERFACE: &str = "android.os.IServiceManager";
pub const HANDLE: u32 = 0;
/// The name under which a manager lists itself, though with another node than that of `HANDLE`.
pub const NAME: &str = "manager";
const DUMP_FLAG_PRIORITY_ALL: u32 = 0xf;
const UNSET_WORK_SOURCE: u32 = u32::MAX;
const MAX_NAME_COUNT: u32 = 4096;

/// The codes of `listServices` and `checkService` in Android 11 to 14, in 15, and in 16. A probe
/// with another release's code reaches a method whose first argument is a string, and is rejected.
const METHOD_CODES: [(u32, u32); 3] = [(4, 2), (5, 3), (6, 3)];

pub struct Manager<'a> {
    client: &'a Client,
    /// Identifies the build of libbinder, which rejects another build's parcels.
    header: u32,
    check_code: u32,
    pub service_names: Vec<String>,
}

impl<'a> Manager<'a> {
    /// Lists the services. Returns `None` if the context manager has another protocol, or denies it.
    pub fn connect(client: &'a Client, is_vendor: bool) -> io::Result<Option<Self>> {
        if client.get_interface(HANDLE)?.as_deref() != Some(INTERFACE) {
            return Ok(None);
        }
        let mut headers = [*b"SYST", *b"VNDR", *b"RECO", *b"UNKN"].map(u32::from_be_bytes);
        if is_vendor {
            headers.swap(0, 1);
        }
        for header in headers {
            for (list_code, check_code) in METHOD_CODES {
                let mut request = create_request(header);
                write_u32(&mut request, DUMP_FLAG_PRIORITY_ALL);
                let reply = client.call(HANDLE, list_code, &request)?;
                if let Some(service_names) = reply.and_then(|reply| parse_names(&reply.data)) {
                    return Ok(Some(Self {
                        client,
                        header,
                        check_code,
                        service_names,
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Returns a handle to the service, if it is running.
    pub fn check_service(&self, name: &str) -> io::Result<Option<u32>> {
        let mut request = create_request(self.header);
        write_string(&mut request, name);
        Ok(self
            .client
            .call(HANDLE, self.check_code, &request)?
            .and_then(|reply| reply.handle))
    }
}

fn create_request(header: u32) -> Vec<u8> {
    let strict_mode_policy = 0;
    let mut request = [strict_mode_policy, UNSET_WORK_SOURCE, header]
        .map(u32::to_ne_bytes)
        .concat();
    write_string(&mut request, INTERFACE);
    request
}

/// Returns `None` for an exception, and for an empty list, which `checkService` could resemble.
fn parse_names(reply: &[u8]) -> Option<Vec<String>> {
    let mut reader = Reader(reply);
    let (exception, count) = (reader.read_u32()?, reader.read_u32()?);
    if exception != 0 || count == 0 {
        return None;
    }
    (0..count.min(MAX_NAME_COUNT))
        .map(|_| reader.read_string())
        .collect()
}
