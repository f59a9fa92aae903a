// SPDX-License-Identifier: GPL-2.0

//! Read-only files whose text is generated when they are read.

use super::text::TextBuffer;
use kernel::prelude::*;
use simulator::os::{self, Node, Registration};
use std::{fmt, rc::Rc};

pub(crate) trait SeqShow: 'static {
    fn show(&self, out: &TextBuffer) -> Result;
}

pub(crate) struct Hashed(pub(crate) u64);

impl fmt::Display for Hashed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", !self.0)
    }
}

pub(super) fn register(
    path: String,
    show: impl Fn(&TextBuffer) -> Result + 'static,
) -> Registration {
    let read = move || {
        let text = TextBuffer::generate(&show)?;
        Ok(String::from_utf8(text.to_vec()).expect("the driver escapes names"))
    };
    os::register(path, Node::Text(Rc::new(read)))
}
