// SPDX-License-Identifier: GPL-2.0

//! Return codes of the driver, and the names of reserved transaction codes.

pub const BR_DEAD_REPLY: u32 = 0x7205;
pub const BR_FAILED_REPLY: u32 = 0x7211;
pub const BR_FROZEN_REPLY: u32 = 0x7212;
pub const BR_ONEWAY_SPAM_SUSPECT: u32 = 0x7213;
pub const BR_TRANSACTION_PENDING_FROZEN: u32 = 0x7214;

/// Names a code such as libbinder's `_PNG`, or HIDL's, which has 0x0f for the underscore.
pub fn get_code_name(code: u32) -> Option<String> {
    let [first, letters @ ..] = code.to_be_bytes();
    let prefix = match first {
        b'_' => "_",
        0x0f => "hidl:",
        _ => return None,
    };
    let is_reserved = letters.iter().all(u8::is_ascii_uppercase);
    is_reserved.then(|| prefix.chars().chain(letters.map(char::from)).collect())
}

/// Returns the code's name, or its value in hexadecimal as in the driver's logs.
pub fn format_code(code: u32) -> String {
    get_code_name(code).unwrap_or_else(|| format!("{code:#x}"))
}
