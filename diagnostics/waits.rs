// SPDX-License-Identifier: GPL-2.0

//! `waits`: the chains of blocked threads, and the reason for each wait.

use super::{deadlocks, wait_graph::WaitGraph};
use crate::{
    allocation::allocator::BufferSnapshot,
    error_context::buffer_usage::{StallReason, STALL_THRESHOLD_MS},
    logging::{
        names::{Escaped, ProcessLabel},
        pid_view::{InView, PidView},
    },
    process::Process,
    registry::Registry,
    snapshot::PendingTransaction,
    sys::{task, text::TextBuffer},
    thread::Thread,
};
use kernel::prelude::*;

pub(super) fn show(registry: &Registry, view: PidView, out: &TextBuffer) -> Result {
    let snapshots = registry.take_snapshots()?;
    let waits = WaitGraph::new(&snapshots, view)?;
    writeln!(out, "binder waits:");
    for chain in waits.chains() {
        let mut blocked = chain
            .filter_map(|call| Some((call.get_waiting_thread()?, call)))
            .peekable();
        if let Some((_, first)) = blocked.peek() {
            writeln!(out, "chain context {}", *first.receiver.process.context);
        }
        for (from, call) in blocked {
            show_call(
                from,
                call,
                waits.find_pool(call).is_some_and(|pool| pool.is_exhausted),
                view,
                out,
            );
            if let Some(reason) = waits.find_wait_reason(call) {
                writeln!(out, "    because {reason}");
            }
        }
    }
    for process in registry.processes_in(view) {
        show_backlogs(registry, &process, view, out);
    }
    deadlocks::show(&waits.pools, view, out)
}

/// Writes `PID:TID "PROCESS/THREAD"`. The thread's name is omitted if it is the process's, and the
/// tid is 0 if there is no `thread`.
fn show_endpoint(process: &Process, thread: Option<&Thread>, view: PidView, out: &TextBuffer) {
    let ProcessLabel { pid, name, .. } = view.translate(process.label());
    let thread = thread.filter(|_| process.is_in_view(view));
    let tid = thread.map_or(0, |thread| view.translate_tid(thread.tid()));
    let thread_name = thread.and_then(|thread| Some(task::name(&*thread.task.get()?)));
    write!(
        out,
        "{pid}:{tid} \"{:#}",
        Escaped(&name.unwrap_or_default())
    );
    if let Some(thread_name) = thread_name.filter(|_| thread_name != name) {
        write!(out, "/{:#}", Escaped(&thread_name));
    }
    write!(out, "\"");
}

fn show_call(
    from: &Thread,
    call: &PendingTransaction<'_>,
    is_exhausted: bool,
    view: PidView,
    out: &TextBuffer,
) {
    let metadata = &call.transaction.metadata;
    write!(out, "  ");
    show_endpoint(from.process(), Some(from), view, out);
    write!(out, " -> ");
    show_endpoint(&call.receiver.process, call.get_serving_thread(), view, out);
    let id = metadata.serial.id();
    let age_ms = metadata.age_ms();
    let suffix = match (call.is_read, is_exhausted) {
        (true, _) => "",
        (false, false) => " queued",
        (false, true) => " queued, pool exhausted",
    };
    writeln!(
        out,
        " transaction {id} code {:#x} age {age_ms}ms{suffix}",
        metadata.code
    );
}

/// Prints a line for each node whose oneway transactions have waited too long. Prints none if
/// `BINDER_FREEZE` has frozen `process`, because they are then expected to wait.
pub(super) fn show_backlogs(
    registry: &Registry,
    process: &Process,
    view: PidView,
    out: &TextBuffer,
) {
    let is_old = |call: &BufferSnapshot| call.sent_at.elapsed_ms() >= STALL_THRESHOLD_MS;
    let oneways = process
        .active_oneways()
        .take_while(|_| !process.is_known_frozen());
    for (call, active) in
        oneways.filter(|(call, active)| is_old(call) && active.queued_count.get() > 0)
    {
        let target = call.info.target;
        let (call, behind_count) = if active.is_stalled() {
            (Some(call), active.queued_count.get())
        } else {
            // The queue advances, so the line is about its oldest transaction.
            let first = registry
                .list_reader
                .lock()
                .find_first_async(process, target);
            (
                first.filter(is_old),
                active.queued_count.get().saturating_sub(1),
            )
        };
        let node = process
            .lock()
            .nodes
            .get(target)
            .map(|node| node.serial.id());
        let (Some(call), Some(node)) = (call, node) else {
            continue;
        };
        write!(out, "backlog: {}", view.translate(process.label()));
        write!(out, " {}", InView(&StallReason::Oneway(call), view));
        write!(out, ", with {behind_count} more behind it for node {node}");
        if let Some(reason) = process.get_stop_state().map(StallReason::Stopped) {
            write!(out, "; it {}", InView(&reason, view));
        }
        writeln!(out);
    }
}
