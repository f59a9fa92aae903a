// SPDX-License-Identifier: GPL-2.0

//! Mocks the kernel's attribute macros.

use proc_macro::{Group, TokenStream, TokenTree};

/// Only removes each `#[pin]`, as nothing on the host needs to be pinned.
#[proc_macro_attribute]
pub fn pin_data(_: TokenStream, item: TokenStream) -> TokenStream {
    let mut kept = Vec::new();
    for token in item {
        match token {
            TokenTree::Group(group) if group.to_string() == "[pin]" => drop(kept.pop()),
            TokenTree::Group(group) => {
                let inside = pin_data(TokenStream::new(), group.stream());
                kept.push(Group::new(group.delimiter(), inside).into());
            }
            other => kept.push(other),
        }
    }
    kept.into_iter().collect()
}
