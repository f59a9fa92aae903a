// SPDX-License-Identifier: GPL-2.0

//! The trace events that are read, and how a record becomes one.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::format::{Field, Format};

const TF_ONE_WAY: u32 = 0x1;
const CLONE_THREAD: u64 = 0x10000;

/// A pid or tid in the initial pid namespace.
pub type Pid = u32;
/// The driver's id for a transaction. It wraps around.
pub type TransactionId = u32;
/// The driver's id for a node.
pub type NodeId = u32;
/// A task's `comm`, padded with NUL.
pub type Comm = [u8; 16];

/// The text of each file in [`EVENTS`] that the kernel has, and of [`HEADER_PAGE`], by name.
pub type Formats = BTreeMap<String, String>;

pub const HEADER_PAGE: &str = "header_page";
pub const NETLINK_REPORT: &str = "binder/binder_netlink_report";

#[derive(Clone, Copy)]
pub struct Event {
    /// `CLOCK_MONOTONIC`.
    pub time_ns: u64,
    /// The thread that was running.
    pub tid: Pid,
    pub kind: EventKind,
}

#[derive(Clone, Copy)]
pub struct Transaction {
    pub id: TransactionId,
    pub node: NodeId,
    pub to_pid: Pid,
    pub to_tid: Pid,
    pub code: u32,
    pub is_reply: bool,
    pub is_oneway: bool,
}

/// A netlink report. It has neither the transaction's id nor its node.
#[derive(Clone, Copy)]
pub struct NetlinkReport {
    pub return_code: u32,
    pub from_tid: Pid,
    /// 0 if the transaction failed before it had a target.
    pub to_pid: Pid,
    pub code: u32,
    pub is_reply: bool,
    pub is_oneway: bool,
}

#[derive(Clone, Copy)]
pub enum EventKind {
    Sent(Transaction),
    Allocated {
        id: TransactionId,
        size: u64,
    },
    Received {
        id: TransactionId,
    },
    /// The transaction failed after its buffer was allocated.
    Released {
        id: TransactionId,
    },
    /// `TF_UPDATE_TXN` replaced a queued oneway transaction.
    Superseded {
        id: TransactionId,
    },
    Reported(NetlinkReport),
    /// The transaction gives its receiver `handle`, which refers to `node`.
    HandlePassed {
        id: TransactionId,
        node: NodeId,
        handle: u32,
    },
    TaskCreated {
        tid: Pid,
        is_thread: bool,
        comm: Comm,
    },
    TaskRenamed {
        tid: Pid,
        comm: Comm,
    },
    TaskExited {
        comm: Comm,
    },
    /// One CPU's events are missing from here to the matching `LossEnded`.
    LossStarted,
    LossEnded,
}

type Parser = Box<dyn Fn(&[u8]) -> Option<EventKind>>;
type ParserBuilder = fn(Format) -> Result<Parser>;

pub struct EventType {
    /// The directory under `events/`.
    pub name: &'static str,
    pub is_required: bool,
    build_parser: ParserBuilder,
}

const fn define_event(
    name: &'static str,
    is_required: bool,
    build_parser: ParserBuilder,
) -> EventType {
    EventType {
        name,
        is_required,
        build_parser,
    }
}

/// Each transaction causes the first three. The others are rare.
pub const EVENTS: [EventType; 11] = [
    define_event("binder/binder_transaction", true, build_sent_parser),
    define_event(
        "binder/binder_transaction_alloc_buf",
        true,
        build_allocated_parser,
    ),
    define_event("binder/binder_transaction_received", true, |format| {
        build_id_parser(format, |id| EventKind::Received { id })
    }),
    define_event(
        "binder/binder_transaction_failed_buffer_release",
        false,
        |format| build_id_parser(format, |id| EventKind::Released { id }),
    ),
    define_event(
        "binder/binder_transaction_update_buffer_release",
        false,
        |format| build_id_parser(format, |id| EventKind::Superseded { id }),
    ),
    define_event(NETLINK_REPORT, false, build_report_parser),
    define_event("binder/binder_transaction_node_to_ref", false, |format| {
        build_handle_parser(format, "ref_desc")
    }),
    define_event("binder/binder_transaction_ref_to_ref", false, |format| {
        build_handle_parser(format, "dest_ref_desc")
    }),
    define_event("task/task_newtask", true, build_created_parser),
    define_event("task/task_rename", true, build_renamed_parser),
    define_event("sched/sched_process_exit", true, build_exited_parser),
];

fn get_fields<const N: usize>(format: Format, names: [&str; N]) -> Result<[Field; N]> {
    let mut fields = [Field { offset: 0, size: 0 }; N];
    for (field, name) in fields.iter_mut().zip(names) {
        *field = format.get_field(name)?;
    }
    Ok(fields)
}

fn read_comm(field: Field, record: &[u8]) -> Option<Comm> {
    field.read_bytes(record)?.first_chunk().copied()
}

fn build_sent_parser(format: Format) -> Result<Parser> {
    let names = [
        "debug_id",
        "target_node",
        "to_proc",
        "to_thread",
        "reply",
        "code",
        "flags",
    ];
    let [id, node, to_pid, to_tid, reply, code, flags] = get_fields(format, names)?;
    Ok(Box::new(move |record| {
        Some(EventKind::Sent(Transaction {
            id: id.read_u32(record)?,
            node: node.read_u32(record)?,
            to_pid: to_pid.read_u32(record)?,
            to_tid: to_tid.read_u32(record)?,
            code: code.read_u32(record)?,
            is_reply: reply.read_u32(record)? != 0,
            is_oneway: flags.read_u32(record)? & TF_ONE_WAY != 0,
        }))
    }))
}

fn build_allocated_parser(format: Format) -> Result<Parser> {
    let names = [
        "debug_id",
        "data_size",
        "offsets_size",
        "extra_buffers_size",
    ];
    let [id, sizes @ ..] = get_fields(format, names)?;
    Ok(Box::new(move |record| {
        // A buffer has at most 4 MiB.
        let mut size = 0;
        for field in sizes {
            size += u64::from(field.read_u32(record)?);
        }
        Some(EventKind::Allocated {
            id: id.read_u32(record)?,
            size,
        })
    }))
}

fn build_id_parser(format: Format, create_event: fn(TransactionId) -> EventKind) -> Result<Parser> {
    let id = format.get_field("debug_id")?;
    Ok(Box::new(move |record| {
        id.read_u32(record).map(create_event)
    }))
}

fn build_report_parser(format: Format) -> Result<Parser> {
    let names = ["error", "from_tid", "to_pid", "is_reply", "code", "flags"];
    let [error, from_tid, to_pid, is_reply, code, flags] = get_fields(format, names)?;
    Ok(Box::new(move |record| {
        Some(EventKind::Reported(NetlinkReport {
            return_code: error.read_u32(record)?,
            from_tid: from_tid.read_u32(record)?,
            to_pid: to_pid.read_u32(record)?,
            code: code.read_u32(record)?,
            is_reply: is_reply.read_u32(record)? != 0,
            is_oneway: flags.read_u32(record)? & TF_ONE_WAY != 0,
        }))
    }))
}

fn build_handle_parser(format: Format, handle_name: &str) -> Result<Parser> {
    let [id, node, handle] = get_fields(format, ["debug_id", "node_debug_id", handle_name])?;
    Ok(Box::new(move |record| {
        Some(EventKind::HandlePassed {
            id: id.read_u32(record)?,
            node: node.read_u32(record)?,
            handle: handle.read_u32(record)?,
        })
    }))
}

fn build_created_parser(format: Format) -> Result<Parser> {
    let [tid, flags, comm] = get_fields(format, ["pid", "clone_flags", "comm"])?;
    Ok(Box::new(move |record| {
        Some(EventKind::TaskCreated {
            tid: tid.read_u32(record)?,
            is_thread: flags.read_u64(record)? & CLONE_THREAD != 0,
            comm: read_comm(comm, record)?,
        })
    }))
}

fn build_renamed_parser(format: Format) -> Result<Parser> {
    // Some kernels omit `pid`. A task nearly always renames itself.
    let tid = format
        .get_field("pid")
        .or_else(|_| format.get_field("common_pid"))?;
    let comm = format.get_field("newcomm")?;
    Ok(Box::new(move |record| {
        Some(EventKind::TaskRenamed {
            tid: tid.read_u32(record)?,
            comm: read_comm(comm, record)?,
        })
    }))
}

fn build_exited_parser(format: Format) -> Result<Parser> {
    let comm = format.get_field("comm")?;
    Ok(Box::new(move |record| {
        Some(EventKind::TaskExited {
            comm: read_comm(comm, record)?,
        })
    }))
}

/// Parses the records of all of [`EVENTS`].
pub struct RecordParser {
    event_id: Field,
    tid: Field,
    parsers: Vec<(u32, Parser)>,
}

impl RecordParser {
    pub fn new(formats: &Formats) -> Result<Self> {
        let mut parsers = Vec::new();
        let mut common_fields = None;
        for EventType {
            name,
            is_required,
            build_parser,
        } in EVENTS
        {
            let Some(text) = formats.get(name) else {
                anyhow::ensure!(!is_required, "the trace event {name} is missing");
                continue;
            };
            let format = Format(text);
            let mut add_parser = || {
                parsers.push((format.get_id()?, build_parser(format)?));
                get_fields(format, ["common_type", "common_pid"])
            };
            let fields = add_parser().with_context(|| format!("unsupported format of {name}"))?;
            common_fields = Some(fields);
        }
        let [event_id, tid] = common_fields.context("no trace event has a format")?;
        Ok(Self {
            event_id,
            tid,
            parsers,
        })
    }

    /// Appends the event in `record` to `events`, unless it has another type. Returns `None` if
    /// `record` is too short.
    pub fn parse_record(&self, record: &[u8], time_ns: u64, events: &mut Vec<Event>) -> Option<()> {
        let event_id = self.event_id.read_u32(record)?;
        if let Some((_, parser)) = self.parsers.iter().find(|(id, _)| *id == event_id) {
            events.push(Event {
                time_ns,
                tid: self.tid.read_u32(record)?,
                kind: parser(record)?,
            });
        }
        Some(())
    }
}
