// SPDX-License-Identifier: GPL-2.0

//! `stats`: the global counters, and each process's resource counts.

use crate::{
    logging::counters::{self, ProtocolStats},
    node::refs::Ref,
    process::Process,
    registry::Registry,
    snapshot::{ProcessSnapshot, TodoExtent, WorkSnapshot},
    sys::{bug, text::TextBuffer},
};
use kernel::prelude::*;

/// Summing this many refs holds a process's lock about as long as a call does.
const REFS_PER_LOCK_HOLD: usize = 32;

pub(super) fn show(registry: &Registry, out: &TextBuffer) -> Result {
    writeln!(out, "binder stats:");
    show_protocol_counts(counters::get_protocol_counts(), "", out);
    let processes = registry.list_latest_first()?;
    let completion_counts = processes
        .values()
        .map(|process| process.lock().pool.completion_count() as usize);
    let object_counts =
        counters::get_object_counts(completion_counts.fold(0, usize::saturating_add));
    for (name, active, total) in object_counts.filter(|&(_, _, total)| total > 0) {
        writeln!(out, "{name}: active {active} total {total}");
    }
    if bug::count() > 0 {
        writeln!(out, "broken invariants: {}", bug::count());
    }
    for process in processes.values() {
        let reader = &registry.list_reader;
        let snapshot = ProcessSnapshot::new(process.clone(), TodoExtent::All, &mut reader.lock())?;
        writeln!(out, "proc {}\ncontext {}", process.pid, *process.context);
        let allocator = process
            .lock()
            .allocator_mut()
            .map(|allocator| allocator.get_stats())
            .unwrap_or_default();
        show_threads(&snapshot, out);
        writeln!(out, "  free async space {}", allocator.free_async_space);
        show_objects(process, out);
        let [active, idle, absent] = allocator.pages;
        writeln!(out, "  buffers: {}", allocator.buffer_count);
        writeln!(out, "  pages: {active}:{idle}:{absent}");
        writeln!(
            out,
            "  pages high watermark: {}",
            allocator.high_water_pages
        );

        let pending = snapshot
            .todo
            .iter()
            .filter_map(WorkSnapshot::as_transaction);
        writeln!(out, "  pending transactions: {}", pending.count());
        let protocol_stats = ProtocolStats::default();
        if let Some(exited_stats) = process.lock().pool.exited_stats() {
            protocol_stats.add(exited_stats);
        }
        for thread in &snapshot.threads {
            protocol_stats.add(&thread.thread.stats);
        }
        show_protocol_counts(protocol_stats.get_protocol_counts(), "  ", out);
    }
    Ok(())
}

fn show_protocol_counts(
    counts: impl Iterator<Item = (&'static str, usize)>,
    indent: &str,
    out: &TextBuffer,
) {
    for (name, count) in counts.filter(|&(_, count)| count > 0) {
        writeln!(out, "{indent}{name}: {count}");
    }
}

fn show_threads(snapshot: &ProcessSnapshot, out: &TextBuffer) {
    let pool = &snapshot.pool;
    let requested_count = u8::from(pool.is_spawn_requested);
    let idle = snapshot.threads.iter().filter(|thread| thread.is_idle);
    writeln!(out, "  threads: {}", pool.thread_count);
    write!(out, "  requested threads: {requested_count}");
    writeln!(out, "+{}/{}", pool.started_count, pool.max_threads as i32);
    writeln!(out, "  ready threads {}", idle.count());
}

fn show_objects(process: &Process, out: &TextBuffer) {
    let nodes = process.lock().nodes.count();
    writeln!(out, "  nodes: {nodes}");
    let [mut ref_count, mut strong_sum, mut weak_sum] = [0u64; 3];
    let mut count_ref = |reference: &Ref<Process>| {
        let [strong, weak] = reference.counts();
        ref_count = ref_count.saturating_add(1);
        strong_sum = strong_sum.saturating_add(strong.into());
        weak_sum = weak_sum.saturating_add(weak.into());
    };
    let batches = process.walk(|state, last| {
        Some((
            state
                .refs
                .visit_next(last, REFS_PER_LOCK_HOLD, &mut count_ref)?,
            (),
        ))
    });
    batches.for_each(drop);
    writeln!(out, "  refs: {ref_count} s {strong_sum} w {weak_sum}");
}
