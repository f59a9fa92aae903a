// SPDX-License-Identifier: GPL-2.0

//! The statistics of each caller, target, node and code.

use std::num::NonZeroUsize;

use lru::LruCache;

use super::histogram::Histogram;
use super::tasks::ProcessRef;
use crate::codes;
use crate::trace::event::NodeId;

/// An unusual result of a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    DeadReply,
    FailedReply,
    FrozenReply,
    /// The events show that the call failed, but no report says how.
    UnknownFailure,
    SpamSuspect,
    PendingFrozen,
    Superseded,
}

impl Outcome {
    pub const ALL: [Self; 7] = [
        Self::DeadReply,
        Self::FailedReply,
        Self::FrozenReply,
        Self::UnknownFailure,
        Self::SpamSuspect,
        Self::PendingFrozen,
        Self::Superseded,
    ];

    pub fn from_return_code(return_code: u32) -> Self {
        match return_code {
            codes::BR_DEAD_REPLY => Self::DeadReply,
            codes::BR_FAILED_REPLY => Self::FailedReply,
            codes::BR_FROZEN_REPLY => Self::FrozenReply,
            codes::BR_ONEWAY_SPAM_SUSPECT => Self::SpamSuspect,
            codes::BR_TRANSACTION_PENDING_FROZEN => Self::PendingFrozen,
            _ => Self::UnknownFailure,
        }
    }

    pub fn get_name(self) -> &'static str {
        match self {
            Self::DeadReply => "BR_DEAD_REPLY",
            Self::FailedReply => "BR_FAILED_REPLY",
            Self::FrozenReply => "BR_FROZEN_REPLY",
            Self::UnknownFailure => "unknown",
            Self::SpamSuspect => "BR_ONEWAY_SPAM_SUSPECT",
            Self::PendingFrozen => "BR_TRANSACTION_PENDING_FROZEN",
            Self::Superseded => "superseded",
        }
    }

    /// The others are warnings.
    pub fn is_failure(self) -> bool {
        !matches!(
            self,
            Self::SpamSuspect | Self::PendingFrozen | Self::Superseded
        )
    }
}

#[derive(Clone, Default)]
pub struct Statistics {
    pub count: u64,
    /// The calls in the last complete interval.
    pub interval_count: u64,
    count_at_interval_start: u64,
    pub request_bytes: u64,
    pub reply_bytes: u64,
    pub queue: Histogram,
    pub service: Histogram,
    /// Indexed by [`Outcome`].
    pub outcome_counts: [u64; Outcome::ALL.len()],
}

impl Statistics {
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.interval_count += other.interval_count;
        self.count_at_interval_start += other.count_at_interval_start;
        self.request_bytes += other.request_bytes;
        self.reply_bytes += other.reply_bytes;
        self.queue.merge(&other.queue);
        self.service.merge(&other.service);
        for (count, other_count) in self.outcome_counts.iter_mut().zip(other.outcome_counts) {
            *count += other_count;
        }
    }

    fn end_interval(&mut self) {
        self.interval_count = self.count - self.count_at_interval_start;
        self.count_at_interval_start = self.count;
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Method {
    /// `None` if the call failed before it had a target.
    pub target: Option<ProcessRef>,
    /// 0 if unknown.
    pub node: NodeId,
    pub code: u32,
    pub is_oneway: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RowKey {
    pub caller: ProcessRef,
    pub method: Method,
}

/// When the table is full, the least recently used row is merged into one for its method, without a
/// caller. Those are in turn merged into a single row, so the totals stay exact.
pub struct RowTable {
    rows: LruCache<RowKey, Statistics>,
    method_rows: LruCache<Method, Statistics>,
    overflow_row: Option<Statistics>,
    pub merged_row_count: u64,
}

impl RowTable {
    pub fn new(max_row_count: NonZeroUsize) -> Self {
        Self {
            rows: LruCache::sparse(max_row_count),
            method_rows: LruCache::sparse(max_row_count.div_ceil(NonZeroUsize::new(4).unwrap())),
            overflow_row: None,
            merged_row_count: 0,
        }
    }

    /// Applies `update` to the row of `key`. Returns whether the row is new.
    #[inline]
    pub fn update_row(&mut self, key: &RowKey, update: impl FnOnce(&mut Statistics)) -> bool {
        if let Some(statistics) = self.rows.get_mut(key) {
            update(statistics);
            return false;
        }
        let mut statistics = Statistics::default();
        update(&mut statistics);
        self.insert_row(key.clone(), statistics);
        true
    }

    pub fn add_outcome(&mut self, key: &RowKey, outcome: Outcome) {
        self.update_row(key, |row| row.outcome_counts[outcome as usize] += 1);
    }

    fn insert_row(&mut self, key: RowKey, statistics: Statistics) {
        let Some((key, statistics)) = self.rows.push(key, statistics) else {
            return;
        };
        self.merged_row_count += 1;
        if let Some(method_row) = self.method_rows.get_mut(&key.method) {
            method_row.merge(&statistics);
        } else if let Some((_, evicted)) = self.method_rows.push(key.method, statistics) {
            self.overflow_row.get_or_insert_default().merge(&evicted);
        }
    }

    /// Yields each row's caller and method, unless it merges several.
    pub fn iter(
        &self,
    ) -> impl Iterator<Item = (Option<&ProcessRef>, Option<&Method>, &Statistics)> {
        let rows = self
            .rows
            .iter()
            .map(|(key, row)| (Some(&key.caller), Some(&key.method), row));
        rows.chain(
            self.method_rows
                .iter()
                .map(|(method, row)| (None, Some(method), row)),
        )
        .chain(self.overflow_row.iter().map(|row| (None, None, row)))
    }

    pub fn end_interval(&mut self) {
        self.rows.iter_mut().for_each(|(_, row)| row.end_interval());
        self.method_rows
            .iter_mut()
            .for_each(|(_, row)| row.end_interval());
        self.overflow_row
            .iter_mut()
            .for_each(Statistics::end_interval);
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.rows.cap());
    }
}
