// SPDX-License-Identifier: GPL-2.0

//! Detects cycles of thread pools, in which every thread waits for a transaction that is queued on
//! another of the pools.

use super::wait_graph::{PoolStatus, ProcessKey};
use crate::{
    collections::tree::insert,
    logging::pid_view::PidView,
    sys::{text::TextBuffer, wait},
};
use core::iter;
use kernel::{prelude::*, rbtree::RBTree};

/// Maps each pool that can never make progress to the pool that its first thread waits for. Fails
/// with `ENOMEM`.
fn find_stalled_pools(
    pools: &RBTree<ProcessKey, PoolStatus<'_>>,
) -> Result<RBTree<ProcessKey, ProcessKey>> {
    let mut stalled = RBTree::new();
    let mut waiters = RBTree::new();
    let mut unblocked = KVVec::new();
    for (&key, pool) in pools {
        let waits_only_for_pools = pool
            .waits_for
            .iter()
            .all(|target| target.is_some_and(|target| pools.get(&target).is_some()));
        match pool.waits_for.first().copied().flatten() {
            Some(first) if pool.is_exhausted && waits_only_for_pools => {
                insert(&mut stalled, key, first)?
            }
            _ => unblocked.push(key, GFP_KERNEL_ACCOUNT)?,
        }
        pool.waits_for
            .iter()
            .flatten()
            .try_for_each(|&other| insert(&mut waiters, (other, key), ()))?;
    }
    // A pool that can make progress unblocks a thread in each pool that waits for it.
    while let Some(key) = unblocked.pop() {
        let mut cursor = waiters.cursor_lower_bound_mut(&(key, ProcessKey::default()));
        while let Some(entry) = cursor.filter(|entry| entry.current().0 .0 == key) {
            let (_, waiter) = *entry.current().0;
            if stalled.remove(&waiter).is_some() {
                unblocked.push(waiter, GFP_KERNEL_ACCOUNT)?;
            }
            cursor = entry.move_next();
        }
        wait::cond_resched();
    }
    Ok(stalled)
}

/// Prints one line for each cycle, starting at its lowest pid. Fails with `ENOMEM`.
pub(super) fn show(
    pools: &RBTree<ProcessKey, PoolStatus<'_>>,
    view: PidView,
    out: &TextBuffer,
) -> Result {
    let stalled = find_stalled_pools(pools)?;
    let mut visited = RBTree::new();
    // Each stalled pool leads to a cycle. A search that revisits one of its own pools has found a
    // new cycle.
    for &start in stalled.keys() {
        let mut key = Some(start);
        while let Some(current) = key.filter(|current| visited.get(current).is_none()) {
            insert(&mut visited, current, start)?;
            key = stalled.get(&current).copied();
        }
        let Some(member) = key.filter(|current| visited.get(current) == Some(&start)) else {
            continue;
        };
        let next = |key, first| stalled.get(&key).copied().filter(|&next| next != first);
        let iter_cycle = |first| iter::successors(Some(first), move |&key| next(key, first));
        let lowest = iter_cycle(member).min().unwrap_or(member);
        let mut prefix = "deadlock:";
        for pool in Iterator::chain(iter_cycle(lowest), [lowest]).filter_map(|key| pools.get(&key))
        {
            let label = view.translate(pool.snapshot.process.label());
            write!(out, "{prefix} {label}");
            prefix = " ->";
        }
        writeln!(out);
    }
    Ok(())
}
