// SPDX-License-Identifier: GPL-2.0

//! Makes the names that processes and services choose safe to show.

/// Whether a terminal would act on `character`, or show nothing for it.
pub fn is_unprintable(character: char) -> bool {
    // `escape_debug` knows Unicode's control and format characters. It also escapes a combining
    // mark, but not one that follows a letter.
    if character.is_ascii() {
        return character.is_ascii_control();
    }
    String::from_iter(['a', character]).escape_debug().count() != 2
}

/// Replaces unprintable characters with `\xNN` or `\u{N}`, and `\` with `\\`.
pub fn escape_text(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\\' => escaped.push_str("\\\\"),
            _ if !is_unprintable(character) => escaped.push(character),
            '\0'..='\x7f' => escaped.push_str(&format!("\\x{:02x}", u32::from(character))),
            _ => escaped.extend(character.escape_unicode()),
        }
    }
    escaped
}

/// Escapes `text` for the inside of a double-quoted string of OpenMetrics, whose value is
/// then `escape_text(text)`.
pub fn escape_quoted(text: &str) -> String {
    escape_text(text).replace('\\', "\\\\").replace('"', "\\\"")
}

/// Converts a name to a string of at most 256 characters. Invalid UTF-8 becomes U+FFFD.
pub fn decode_name(bytes: &[u8]) -> String {
    truncate_name(&String::from_utf8_lossy(bytes))
}

pub fn truncate_name(name: &str) -> String {
    const MAX_CHARACTER_COUNT: usize = 256;
    name.chars().take(MAX_CHARACTER_COUNT).collect()
}
