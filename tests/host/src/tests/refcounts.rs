// SPDX-License-Identifier: GPL-2.0

use super::check_property;
use crate::{
    defs::{
        returns::RefcountOp::{self, Decrement, Increment},
        Strength::{self, Strong, Weak},
    },
    node::counts::{NodeAction, NodeRefcounts, RefcountKind},
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{select, Index},
};

fn collect_ops(counts: &mut NodeRefcounts) -> Vec<RefcountOp> {
    let mut ops = Vec::new();
    counts.emit_refcount_ops(|op| ops.push(op));
    ops
}

fn acknowledge(counts: &mut NodeRefcounts, strength: Strength) -> NodeAction {
    let kind = counts.acknowledge(strength).unwrap();
    counts.decrement(kind)
}

/// Returns the counts of a node that was sent as strong, after its owner has read the increments.
fn create_sent_node() -> NodeRefcounts {
    let mut counts = NodeRefcounts::default();
    counts.increment(RefcountKind::Ref);
    counts.increment(RefcountKind::StrongRef);
    assert_eq!(
        collect_ops(&mut counts),
        [Increment(Weak), Increment(Strong)]
    );
    counts
}

#[test]
fn weak_count_is_incremented_first_and_decremented_last() {
    let mut counts = create_sent_node();
    acknowledge(&mut counts, Weak);
    acknowledge(&mut counts, Strong);
    assert_eq!(collect_ops(&mut counts), []);
    assert_eq!(
        counts.decrement(RefcountKind::StrongRef),
        NodeAction::NotifyOwner
    );
    assert_eq!(counts.decrement(RefcountKind::Ref), NodeAction::NotifyOwner);
    assert_eq!(
        collect_ops(&mut counts),
        [Decrement(Strong), Decrement(Weak)]
    );
    assert!(counts.is_unused());
}

#[test]
fn decrement_waits_for_acknowledgement() {
    let mut counts = create_sent_node();
    counts.decrement(RefcountKind::StrongRef);
    counts.decrement(RefcountKind::Ref);
    assert_eq!(collect_ops(&mut counts), []);
    assert_eq!(acknowledge(&mut counts, Strong), NodeAction::NotifyOwner);
    assert_eq!(collect_ops(&mut counts), [Decrement(Strong)]);
    assert_eq!(acknowledge(&mut counts, Weak), NodeAction::NotifyOwner);
    assert_eq!(collect_ops(&mut counts), [Decrement(Weak)]);
}

#[test]
fn transaction_keeps_target_strongly_referenced() {
    let mut counts = create_sent_node();
    acknowledge(&mut counts, Weak);
    acknowledge(&mut counts, Strong);
    counts.increment(RefcountKind::Target);
    counts.decrement(RefcountKind::StrongRef);
    counts.decrement(RefcountKind::Ref);
    assert_eq!(collect_ops(&mut counts), []);
    assert_eq!(
        counts.decrement(RefcountKind::Target),
        NodeAction::NotifyOwner
    );
    assert_eq!(
        collect_ops(&mut counts),
        [Decrement(Strong), Decrement(Weak)]
    );
}

#[test]
fn node_unknown_to_owner_is_deleted_without_notification() {
    let mut counts = NodeRefcounts::default();
    counts.increment(RefcountKind::Ref);
    assert_eq!(counts.decrement(RefcountKind::Ref), NodeAction::Delete);
}

#[test]
fn context_manager_node_emits_no_refcount_ops() {
    let mut counts = NodeRefcounts::default();
    counts.pin();
    for kind in [
        RefcountKind::Ref,
        RefcountKind::StrongRef,
        RefcountKind::Target,
    ] {
        counts.increment(kind);
        assert_eq!(collect_ops(&mut counts), []);
        assert_eq!(counts.decrement(kind), NodeAction::None);
    }
    assert_eq!(counts.acknowledge(Strong), None);
}

#[test]
fn dead_node_is_kept_only_by_refs() {
    let mut counts = create_sent_node();
    counts.increment(RefcountKind::Target);
    counts.release_owner_counts();
    counts.decrement(RefcountKind::StrongRef);
    assert!(!counts.is_unused());
    counts.decrement(RefcountKind::Ref);
    assert!(counts.is_unused());
}

/// A node, its references, and an owner that reads and acknowledges with a delay.
#[derive(Default)]
struct NodeModel {
    counts: NodeRefcounts,
    references: Vec<RefcountKind>,
    is_queued: bool,
    is_deleted: bool,
    owner_counts: Vec<Strength>,
    pending_acks: Vec<Strength>,
}

impl NodeModel {
    fn count(&self, kind: RefcountKind) -> usize {
        self.references
            .iter()
            .filter(|&&other| other == kind)
            .count()
    }

    fn is_referenced(&self, strength: Strength) -> bool {
        let strong = [
            RefcountKind::StrongRef,
            RefcountKind::Target,
            RefcountKind::Local(Strong),
        ];
        let mut references = self.references.iter();
        references.any(|kind| strength == Weak || strong.contains(kind))
    }

    /// Only a process with a ref can make it strong, call the node, or send it to its owner.
    fn add(&mut self, kind: RefcountKind) {
        let is_possible = match kind {
            RefcountKind::Ref => true,
            RefcountKind::StrongRef => {
                self.count(RefcountKind::StrongRef) < self.count(RefcountKind::Ref)
            }
            RefcountKind::Local(Weak) => self.count(RefcountKind::Ref) > 0,
            RefcountKind::Local(Strong) | RefcountKind::Target => {
                self.count(RefcountKind::StrongRef) > 0
            }
        };
        if is_possible {
            self.references.push(kind);
            self.counts.increment(kind);
            let needs_increment =
                |strength| self.is_referenced(strength) && !self.owner_counts.contains(&strength);
            self.is_queued |= needs_increment(Weak) || needs_increment(Strong);
        }
    }

    fn remove(&mut self, index: usize) {
        let all_are_strong = self.count(RefcountKind::StrongRef) == self.count(RefcountKind::Ref);
        if self.references[index] != RefcountKind::Ref || !all_are_strong {
            let kind = self.references.swap_remove(index);
            self.decrement(kind);
        }
    }

    fn decrement(&mut self, kind: RefcountKind) {
        match self.counts.decrement(kind) {
            NodeAction::None => {}
            NodeAction::NotifyOwner => self.is_queued = true,
            NodeAction::Delete => self.delete(),
        }
    }

    fn delete(&mut self) {
        assert_eq!((&*self.references, &*self.owner_counts), (&[][..], &[][..]));
        (self.is_deleted, self.is_queued) = (true, false);
    }

    fn read(&mut self) {
        if !std::mem::take(&mut self.is_queued) {
            return;
        }
        for op in collect_ops(&mut self.counts) {
            match op {
                Increment(strength) => {
                    assert!(self.is_referenced(strength));
                    self.owner_counts.push(strength);
                    self.pending_acks.push(strength);
                }
                Decrement(strength) => {
                    assert!(!self.is_referenced(strength), "released while it is held");
                    assert!(
                        !self.pending_acks.contains(&strength),
                        "released before the acknowledgement"
                    );
                    assert_eq!(self.owner_counts.pop(), Some(strength));
                }
            }
            assert!(matches!(*self.owner_counts, [] | [Weak] | [Weak, Strong]));
        }
        if self.counts.is_unused() {
            self.delete();
        }
    }

    fn acknowledge(&mut self, strength: Strength) {
        let kind = self.counts.acknowledge(strength);
        assert_eq!(kind.is_some(), self.pending_acks.contains(&strength));
        self.pending_acks.retain(|&other| other != strength);
        kind.into_iter().for_each(|kind| self.decrement(kind));
    }

    fn apply(&mut self, operation: Operation) {
        match operation {
            Operation::Add(kind) => self.add(kind),
            Operation::Remove(_) if self.references.is_empty() => {}
            Operation::Remove(index) => self.remove(index.index(self.references.len())),
            Operation::Read => self.read(),
            Operation::Acknowledge(strength) => self.acknowledge(strength),
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Add(RefcountKind),
    Remove(Index),
    Read,
    Acknowledge(Strength),
}

fn any_operation() -> impl Strategy<Value = Operation> {
    use RefcountKind::*;

    let kind = select(&[Ref, StrongRef, Target, Local(Strong), Local(Weak)]);
    prop_oneof![
        3 => kind.prop_map(Operation::Add),
        2 => any::<Index>().prop_map(Operation::Remove),
        1 => Just(Operation::Read),
        2 => select(&[Strong, Weak]).prop_map(Operation::Acknowledge),
    ]
}

#[test]
fn decrements_are_neither_early_nor_lost() {
    check_property(4000, vec(any_operation(), 1..200), |operations| {
        let mut model = NodeModel::default();
        model.add(RefcountKind::Ref);
        for operation in operations {
            model.apply(operation);
            if model.is_deleted {
                break;
            }
            if !model.is_queued && model.pending_acks.is_empty() {
                assert!(model.is_referenced(Weak), "the node is leaked");
                let is_consistent = |strength| {
                    model.owner_counts.contains(&strength) == model.is_referenced(strength)
                };
                assert!(
                    is_consistent(Weak) && is_consistent(Strong),
                    "the owner is not notified"
                );
            }
        }
    });
}
