// SPDX-License-Identifier: GPL-2.0

//! `processes`: each process's freeze state, its refs by owner, and its buffer usage by sender.

use crate::{
    collections::tree::insert,
    error_context::buffer_usage,
    logging::{
        names::ProcessLabel,
        pid_view::{InView, PidView},
        Serial,
    },
    process::{freeze_state::FreezeStats, Process},
    registry::Registry,
    sys::text::TextBuffer,
};
use core::{cmp::Reverse, fmt};
use kernel::{prelude::*, rbtree::RBTree};

pub(super) fn show(registry: &Registry, view: PidView, out: &TextBuffer) -> Result {
    writeln!(out, "binder processes:");
    for process in registry.processes_in(view) {
        let label = view.translate(process.label());
        writeln!(out, "process {label} on {:#}", *process.context);
        let freeze_stats = process.lock().freeze.stats();
        if let Some(freeze_stats) = freeze_stats {
            writeln!(out, "  {freeze_stats}");
        }
        for owner in count_refs_by_owner(&process, view)?.values() {
            writeln!(out, "  refs: {owner}");
        }
        for usage in buffer_usage::count_sender_usage(&process, GFP_KERNEL_ACCOUNT)?.values() {
            writeln!(out, "  buffer: {}", InView(usage, view));
        }
    }
    Ok(())
}

impl fmt::Display for FreezeStats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "frozen for {}ms: ", self.since.elapsed_ms())?;
        write!(f, "{} calls refused, ", self.rejected_count)?;
        write!(f, "{} oneway calls queued", self.queued_count)
    }
}

/// The refs that one process has to the nodes of another.
pub(super) struct OwnerRefStats {
    pub(super) refs: u32,
    label: ProcessLabel,
    is_dead: bool,
}

impl fmt::Display for OwnerRefStats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dead = if self.is_dead { ", which is dead" } else { "" };
        write!(f, "{} to objects of {}{dead}", self.refs, self.label)
    }
}

/// Counts the refs of `holder` by owner, in descending order. Each owner maintains that count, so
/// no ref is visited. Fails with `ENOMEM`.
pub(super) fn count_refs_by_owner(
    holder: &Process,
    view: PidView,
) -> Result<RBTree<(Reverse<u32>, Serial), OwnerRefStats>> {
    let mut owners = RBTree::new();
    for owner in holder.owners() {
        let refs = owner.lock().nodes.count_refs_of(holder.serial);
        let stats = OwnerRefStats {
            refs,
            label: view.translate(owner.label()),
            is_dead: owner.is_dead(),
        };
        insert(&mut owners, (Reverse(refs), owner.serial), stats)?;
    }
    Ok(owners)
}
