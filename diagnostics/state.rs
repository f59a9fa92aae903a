// SPDX-License-Identifier: GPL-2.0

//! `state`, `transactions` and `proc/<pid>`.
//!
//! Tools parse these by the position of each word, so the layout is the C driver's, with Android's
//! `pri`. Where C shows a kernel address, these show a placeholder.

mod objects;

use crate::{
    collections::tree,
    defs::{NotificationKind, Offset, PtrCookie, TransactionFlags},
    logging::{
        metadata::{PidTid, TransactionKind},
        Serial,
    },
    process::Process,
    registry::Registry,
    sched::priority::Priority,
    snapshot::{
        self, PendingCalls, ProcessSnapshot, ThreadSnapshot, TodoExtent, TransactionSnapshot,
        WorkSnapshot,
    },
    sys::{seq_file::Hashed, text::TextBuffer},
    thread::EXITED_SERVER,
    work::{notification_state::NotificationState, stack::OutgoingTransaction},
};
use core::{
    cell::Cell,
    cmp::Reverse,
    fmt::{self, Arguments, Display},
};
use kernel::{
    prelude::*,
    rbtree::RBTree,
    sync::{atomic::Relaxed, Arc},
    task::Pid,
};

const NO_ADDRESS: &str = "0000000000000000";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    All,
    /// Only transaction-related lines, and only the processes and threads that have any.
    Busy,
}

pub(super) fn show_all(
    registry: &Registry,
    scope: Scope,
    is_hashed: bool,
    out: &TextBuffer,
) -> Result {
    let processes = registry.list_latest_first()?;
    let snapshots = ProcessSnapshot::collect(
        processes.values().cloned(),
        TodoExtent::All,
        &mut registry.list_reader.lock(),
    )?;
    let log = StateLog {
        registry,
        calls: snapshot::index_calls(snapshots.iter().flat_map(ProcessSnapshot::transactions))?,
        scope,
        is_hashed,
        out,
    };
    if scope == Scope::All {
        writeln!(out, "binder state:");
        let dead = find_dead_owners(registry)?;
        if !dead.is_empty() {
            writeln!(out, "dead nodes:");
        }
        dead.values()
            .try_for_each(|owner| log.make_printer(owner, false).show_nodes())?;
    } else {
        writeln!(out, "binder transactions:");
    }
    snapshots
        .iter()
        .try_for_each(|snapshot| log.make_printer(&snapshot.process, true).show(snapshot))
}

pub(super) fn show_process(registry: &Registry, pid: Pid, out: &TextBuffer) -> Result {
    let mut reader = registry.list_reader.lock();
    let snapshots =
        ProcessSnapshot::collect(registry.processes_of(pid), TodoExtent::All, &mut reader)?;
    // Only its receiver has all the fields of a transaction that has led to a nested one.
    let mut receiver_pids = RBTree::new();
    let threads = snapshots.iter().flat_map(|snapshot| &snapshot.threads);
    for frame in
        threads.flat_map(|thread| thread.stack.iter().skip(thread.top_fields.is_some().into()))
    {
        if let WorkSnapshot::Outgoing(outgoing) = frame {
            tree::insert(&mut receiver_pids, outgoing.to.get(), ())?;
        }
    }
    let receivers = receiver_pids
        .keys()
        .flat_map(|&pid| registry.processes_of(pid));
    let receivers = ProcessSnapshot::collect(receivers, TodoExtent::Head, &mut reader)?;
    drop(reader);

    let all_snapshots = Iterator::chain(receivers.iter(), &snapshots);
    let log = StateLog {
        registry,
        calls: snapshot::index_calls(all_snapshots.flat_map(ProcessSnapshot::transactions))?,
        scope: Scope::All,
        is_hashed: false,
        out,
    };
    snapshots.iter().try_for_each(|snapshot| {
        writeln!(out, "binder proc state:");
        log.make_printer(&snapshot.process, true).show(snapshot)
    })
}

/// Returns the dead processes whose nodes still have refs. Fails with `ENOMEM`.
fn find_dead_owners(registry: &Registry) -> Result<RBTree<Reverse<Serial>, Arc<Process>>> {
    let mut dead = RBTree::new();
    for holder in registry.processes_from(0) {
        for owner in holder.owners().filter(|owner| owner.is_dead()) {
            tree::insert(&mut dead, Reverse(owner.serial), owner)?;
        }
    }
    Ok(dead)
}

/// One read of a log.
struct StateLog<'a> {
    registry: &'a Registry,
    calls: PendingCalls<'a>,
    scope: Scope,
    is_hashed: bool,
    out: &'a TextBuffer,
}

impl<'a> StateLog<'a> {
    fn make_printer(&'a self, process: &'a Process, needs_heading: bool) -> ProcessPrinter<'a> {
        ProcessPrinter {
            log: self,
            process,
            needs_heading: Cell::new(needs_heading),
        }
    }
}

/// Prints the section of a log for one process.
struct ProcessPrinter<'a> {
    log: &'a StateLog<'a>,
    process: &'a Process,
    needs_heading: Cell<bool>,
}

impl ProcessPrinter<'_> {
    /// Prints `text`, preceded by the process's heading on the first call.
    fn write_fmt(&self, text: Arguments<'_>) {
        if self.needs_heading.take() {
            writeln!(self.log.out, "proc {}", self.process.pid);
            writeln!(self.log.out, "context {}", *self.process.context);
        }
        self.log.out.write_fmt(text);
    }

    fn show(&self, snapshot: &ProcessSnapshot) -> Result {
        if self.log.scope == Scope::All {
            write!(self, "");
        }
        snapshot
            .threads
            .iter()
            .for_each(|thread| self.show_thread(thread));
        self.show_nodes()?;
        if self.log.scope == Scope::All {
            self.show_refs();
        }
        self.show_buffers();
        self.show_list("  ", "pending", &snapshot.todo);
        for (kind, name) in [
            (NotificationKind::Death, "dead"),
            (NotificationKind::Freeze, "freeze"),
        ] {
            if self.process.lock().notifications.has_delivered(kind) {
                writeln!(self, "  has delivered {name} binder");
            }
        }
        Ok(())
    }

    fn show_thread(&self, snapshot: &ThreadSnapshot) {
        let (thread, looper) = (&snapshot.thread, snapshot.looper);
        if self.log.scope == Scope::Busy && snapshot.stack.is_empty() && snapshot.todo.is_empty() {
            return;
        }
        let bits = [
            thread.uses_poll(),
            snapshot.is_sleeping,
            looper.invalid,
            looper.exited,
            looper.entered,
            looper.registered,
        ];
        let looper = bits
            .into_iter()
            .fold(0, |mask, bit| mask << 1 | u8::from(bit));
        let (tid, need_return) = (thread.tid(), u8::from(thread.needs_return()));
        writeln!(
            self,
            "  thread {tid}: l {looper:02x} need_return {need_return} tr 0"
        );
        for frame in &snapshot.stack {
            match frame {
                WorkSnapshot::Outgoing(outgoing) => self.show_outgoing(snapshot, outgoing),
                _ => self.show_work("    ", "incoming", frame),
            }
        }
        self.show_list("    ", "pending", &snapshot.todo);
    }

    fn show_outgoing(&self, caller: &ThreadSnapshot, outgoing: &OutgoingTransaction) {
        if let Some(call) = self.log.calls.get(&outgoing.id) {
            return writeln!(self, "    outgoing {}", call.transaction);
        }
        let (id, code, to) = (outgoing.id, outgoing.code, outgoing.to);
        let is_top =
            matches!(caller.stack.first(), Some(WorkSnapshot::Outgoing(top)) if top.id == id);
        let top_fields = caller.top_fields.filter(|_| is_top);
        let (TransactionFlags(flags), priority) =
            top_fields.unwrap_or((TransactionFlags(0), Priority::NORMAL));
        let to = match caller.thread.server_tid.load(Relaxed) {
            tid if top_fields.is_some() && tid != EXITED_SERVER => PidTid { pid: to.get(), tid },
            // Its receiver has exited, or is replying concurrently.
            _ => PidTid::default(),
        };
        let (pid, tid) = (self.process.pid, caller.thread.tid());
        write!(
            self,
            "    outgoing transaction {id}: {NO_ADDRESS} from {pid}:{tid} to {to}"
        );
        writeln!(
            self,
            " code {code:x} flags {flags:x} pri {priority} a0 r0 elapsed {}ms",
            outgoing.sent_at.elapsed_ms()
        );
    }

    fn show_list(&self, indent: &str, role: &str, list: &[WorkSnapshot]) {
        for work in list {
            self.show_work(indent, role, work);
        }
    }

    fn show_work(&self, indent: &str, role: &str, work: &WorkSnapshot) {
        match work {
            WorkSnapshot::Transaction(transaction) => {
                let metadata = &transaction.metadata;
                write!(self, "{indent}{role} {transaction}");
                let Some(Offset(offset)) = transaction.offset else {
                    return writeln!(self, " buffer free");
                };
                if metadata.kind != TransactionKind::Reply {
                    write!(self, " node {}", metadata.node);
                }
                let (data_size, offsets_size) = (metadata.data_size, metadata.offsets_size);
                writeln!(self, " size {data_size}:{offsets_size} offset {offset:x}");
            }
            WorkSnapshot::Complete => writeln!(self, "{indent}transaction complete"),
            WorkSnapshot::Failure(return_code) => {
                writeln!(self, "{indent}transaction error: {}", return_code.code())
            }
            WorkSnapshot::Node(id, object) => {
                let object = PtrCookieDisplay(*object, self.log.is_hashed);
                writeln!(self, "{indent}node work {id}: {object}")
            }
            WorkSnapshot::Notification(notification) => {
                writeln!(self, "{indent}has {}", describe_notification(notification))
            }
            WorkSnapshot::Outgoing(_) => {}
        }
    }
}

fn describe_notification(state: &NotificationState) -> &'static str {
    match (
        state.kind,
        state.has_unread_notification(),
        state.is_cleared,
    ) {
        (NotificationKind::Death, true, false) => "dead binder",
        (NotificationKind::Death, true, true) => "cleared dead binder",
        (NotificationKind::Death, false, _) => "cleared death notification",
        (NotificationKind::Freeze, true, _) => "frozen binder",
        (NotificationKind::Freeze, false, _) => "cleared freeze notification",
    }
}

/// A node's address and cookie, and whether to hash them.
struct PtrCookieDisplay(PtrCookie, bool);

impl Display for PtrCookieDisplay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self(node, true) => write!(f, "u{} c{}", Hashed(node.ptr.0), Hashed(node.cookie.0)),
            Self(node, false) => write!(f, "u{:016x} c{:016x}", node.ptr.0, node.cookie.0),
        }
    }
}

impl Display for Priority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.policy as u8, self.prio)
    }
}

impl Display for TransactionSnapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let metadata = &self.metadata;
        let is_oneway = u8::from(metadata.kind == TransactionKind::Oneway);
        let is_reply = u8::from(metadata.kind == TransactionKind::Reply);
        let age_ms = metadata.age_ms();
        write!(f, "transaction {}: {NO_ADDRESS}", metadata.serial.id())?;
        write!(f, " from {} to {}", metadata.from, metadata.to)?;
        write!(f, " code {:x} flags {:x}", metadata.code, metadata.flags.0)?;
        write!(f, " pri {}", self.priority)?;
        write!(f, " a{is_oneway} r{is_reply} elapsed {age_ms}ms")
    }
}
