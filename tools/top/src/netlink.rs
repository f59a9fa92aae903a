// SPDX-License-Identifier: GPL-2.0

//! Subscribes to the driver's reports of failed transactions.
//!
//! While the group has a listener, the driver also writes each report to the trace buffer, as
//! `binder_netlink_report`. That copy is the one to use: a message has no time and no transaction
//! id, so only its position among its thread's events identifies the call.

use std::io::ErrorKind;
use std::thread;

use anyhow::{bail, Context, Result};
use netlink_packet_core::{Emitable, NetlinkMessage, NetlinkPayload, NLM_F_REQUEST};
use netlink_packet_generic::{GenlCtrlAttr, GenlCtrlCmd, GenlCtrlMessage, GenlMessage};
use netlink_sys::{Socket, SocketAddr};

const NETLINK_GENERIC: i32 = 16;
const FAMILY_NAME: &str = "binder";
const GROUP_NAME: &str = "report";
const RECEIVE_BUFFER_SIZE: usize = 4 << 20;

/// Joins the group until the process exits. Fails if the driver lacks the family, or outside the
/// initial network namespace.
pub fn subscribe_to_reports() -> Result<()> {
    let socket = Socket::new(NETLINK_GENERIC)?;
    socket.bind_auto()?;
    socket.add_membership(find_group(&socket)?)?;
    socket.set_rx_buf_sz(RECEIVE_BUFFER_SIZE)?;
    socket.set_no_enobufs(true)?;
    // The driver logs each report that does not fit in the socket's buffer.
    thread::Builder::new()
        .name("netlink".into())
        .spawn(move || loop {
            match socket.recv(&mut [0; 1], 0) {
                Err(error) if error.kind() != ErrorKind::Interrupted => break,
                _ => {}
            }
        })?;
    Ok(())
}

fn find_group(socket: &Socket) -> Result<u32> {
    let attributes = vec![GenlCtrlAttr::FamilyName(FAMILY_NAME.into())];
    let payload = GenlCtrlMessage::new(GenlCtrlCmd::GetFamily, attributes);
    let mut request = NetlinkMessage::from(GenlMessage::from_payload(payload));
    request.header.flags = NLM_F_REQUEST;
    let mut bytes = Vec::new();
    request.emit(&mut bytes)?;
    socket.send_to(&bytes, &SocketAddr::new(0, 0), 0)?;

    let (bytes, _) = socket.recv_from_full()?;
    let response = NetlinkMessage::<GenlMessage<GenlCtrlMessage>>::deserialize(&bytes)?;
    let NetlinkPayload::InnerMessage(family) = response.payload else {
        bail!("no generic netlink family {FAMILY_NAME}");
    };
    let group = family
        .payload
        .mcast_groups()
        .find(|group| group.name() == Some(GROUP_NAME));
    group
        .and_then(|group| group.id())
        .with_context(|| format!("no netlink group {GROUP_NAME}"))
}
