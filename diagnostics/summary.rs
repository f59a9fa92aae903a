// SPDX-License-Identifier: GPL-2.0

//! `summary`: the driver's version, its devices, and current problems only.

use super::{
    deadlocks, devices, processes::count_refs_by_owner, wait_graph::WaitGraph,
    waits::show_backlogs, LogScope,
};
use crate::{
    allocation::allocator::FreeSpaceStats,
    collections::tree::insert,
    error_context::buffer_usage::{self, STALL_THRESHOLD_MS},
    logging::{
        failure_log::FailureRecord,
        metadata::TransactionLabel,
        names::get_return_name,
        pid_view::{InView, PidView},
    },
    process::Process,
    registry::Registry,
    sys::{bug, jiffies::Jiffies32, text::TextBuffer, version::VERSION},
};
use core::cmp::Reverse;
use kernel::{prelude::*, rbtree::RBTree};

/// The ref counts, per owner and in total, at which a leak is likely.
const LEAK_REFS_PER_OWNER: u32 = 2500;
const LEAK_REFS_TOTAL: u32 = 20_000;
/// With more devices than this, only their number is shown.
const MAX_DEVICES_SHOWN: usize = 6;
const MAX_WAITS_SHOWN: usize = 10;

pub(super) fn show(registry: &Registry, scope: LogScope, out: &TextBuffer) -> Result {
    let view = scope.pids;
    writeln!(out, "rust_binder {VERSION}");
    let list_devices = || devices::list_devices(registry, scope);
    let device_count = list_devices().count();
    if device_count <= MAX_DEVICES_SHOWN {
        devices::show(registry, scope, out)?;
    } else {
        let manager_count = list_devices().filter_map(|(_, manager)| manager).count();
        writeln!(
            out,
            "devices: {device_count}, of which {manager_count} have a manager; see devices"
        );
    }
    let header_len = out.len();
    if bug::count() > 0 {
        writeln!(
            out,
            "bug: the driver has found {} broken invariants; see the kernel log",
            bug::count()
        );
    }
    show_waits(&WaitGraph::new(&registry.take_snapshots()?, view)?, out)?;
    for process in registry.processes_in(view) {
        show_backlogs(registry, &process, view, out);
        show_process(&process, view, out)?;
    }
    show_failures(registry, view, out)?;
    if out.len() == header_len {
        writeln!(out, "nothing is wrong");
    }
    Ok(())
}

fn show_waits(waits: &WaitGraph<'_>, out: &TextBuffer) -> Result {
    let view = waits.view;
    deadlocks::show(&waits.pools, view, out)?;
    let mut long_waits = waits.chains().filter_map(|mut chain| {
        let first = chain.find(|call| call.get_waiting_thread().is_some())?;
        (first.transaction.metadata.age_ms() >= STALL_THRESHOLD_MS)
            .then(|| (first, chain.last().unwrap_or(first)))
    });
    for (first, last) in long_waits.by_ref().take(MAX_WAITS_SHOWN) {
        let metadata = &first.transaction.metadata;
        let sender = view.translate(metadata.find_sender());
        write!(out, "long wait: {sender} for {}", InView(first, view));
        if last.transaction.metadata.serial != metadata.serial {
            write!(out, ", which leads to {}", InView(last, view));
        }
        match (waits.find_wait_reason(last), last.get_serving_thread()) {
            (Some(reason), _) => writeln!(out, ", because {reason}"),
            (None, Some(thread)) => {
                let tid = view.translate_tid(thread.tid());
                writeln!(out, ", whose thread {tid} has not replied")
            }
            (None, None) => writeln!(out, ", which has not read it"),
        }
    }
    let omitted_count = long_waits.count();
    if omitted_count > 0 {
        writeln!(out, "long wait: {omitted_count} more; see waits");
    }
    for pool in waits
        .pools
        .values()
        .filter(|pool| pool.is_exhausted && pool.thread_count > 0 && pool.queued_count > 0)
    {
        let label = view.translate(pool.snapshot.process.label());
        let thread_count = pool.thread_count;
        let queued_count = pool.queued_count;
        writeln!(out, "exhausted pool: {label} has all its {thread_count} threads in calls, and {queued_count} more calls queued");
    }
    Ok(())
}

fn show_process(process: &Process, view: PidView, out: &TextBuffer) -> Result {
    let label = view.translate(process.label());
    let freeze_stats = process.lock().freeze.stats();
    if let Some(freeze_stats) =
        freeze_stats.filter(|stats| stats.rejected_count > 0 || stats.queued_count > 0)
    {
        writeln!(out, "frozen: {label} is {freeze_stats}");
    }

    let free_space = process
        .lock()
        .allocator_mut()
        .map(|allocator| allocator.get_free_space_stats());
    let is_nearly_full = |stats: &FreeSpaceStats| {
        stats.largest_free_range < stats.size / 4 || stats.free_async_space < stats.size / 10
    };
    if let Some(space) = free_space.filter(is_nearly_full) {
        write!(out, "nearly full buffer: {label} has a largest gap of ");
        write!(out, "{} bytes in {}", space.largest_free_range, space.size);
        write!(
            out,
            ", and {} free for oneway calls",
            space.free_async_space
        );
        let by_sender = buffer_usage::count_sender_usage(process, GFP_KERNEL_ACCOUNT)?;
        for usage in by_sender.values().take(3) {
            write!(out, "; {}", InView(usage, view));
        }
        writeln!(out);
    }
    let owners = count_refs_by_owner(process, view)?;
    let ref_counts = || owners.values().map(|owner| owner.refs);
    let total_refs = ref_counts().fold(0, u32::saturating_add);
    if total_refs >= LEAK_REFS_TOTAL || ref_counts().any(|count| count >= LEAK_REFS_PER_OWNER) {
        write!(out, "many refs: {label} has {total_refs} in all");
        for owner in owners.values().take(3) {
            write!(out, "; {owner}");
        }
        writeln!(out);
    }
    Ok(())
}

fn show_failures(registry: &Registry, view: PidView, out: &TextBuffer) -> Result {
    let is_shown = |failure: &FailureRecord| {
        let is_in_view = |endpoint| view.contains(endpoint);
        failure.is_recent()
            && (is_in_view(failure.sender) || failure.receiver.is_some_and(is_in_view))
    };
    let now = Jiffies32::now();
    // For each mount and cause: the number of failures, and the latest one.
    let mut by_cause = RBTree::<_, (u32, FailureRecord)>::new();
    for failure in registry.logs.failures.records().filter(is_shown) {
        let cause = (
            failure.device.mount.serial,
            failure.error.reason,
            failure.error.errno,
        );
        match by_cause.get_mut(&cause) {
            Some((count, latest)) => {
                *count = count.saturating_add(1);
                if failure.metadata.make_sort_key(now) > latest.metadata.make_sort_key(now) {
                    *latest = failure;
                }
            }
            None => insert(&mut by_cause, cause, (1, failure))?,
        }
    }
    let mut sorted = RBTree::new();
    for (&(mount, reason, errno), (count, latest)) in &by_cause {
        insert(&mut sorted, (mount, Reverse(count), reason, errno), latest)?;
    }
    for ((_, Reverse(count), reason, errno), failure) in &sorted {
        let return_name = get_return_name(failure.error.return_code.code());
        let sender = view.translate(failure.sender);
        let label = TransactionLabel {
            code: failure.code,
            ..failure.metadata.label()
        };
        write!(out, "recent failures: {count} because {reason}");
        write!(out, " ({return_name}, errno {errno})");
        write!(out, "; the last is {label} from {sender}");
        if let Some(receiver) = failure.receiver {
            write!(out, " to {}", view.translate(receiver));
        }
        writeln!(out, " on {:#}", *failure.device);
    }
    Ok(())
}
