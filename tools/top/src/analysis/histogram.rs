// SPDX-License-Identifier: GPL-2.0

//! A sparse histogram of durations.
//!
//! There are thousands, and most have few samples, so only the buckets in use take memory.

/// Each power of two has 64 buckets, so a percentile is at most 1/64 too high.
const PRECISION_BITS: u32 = 6;

#[derive(Clone, Default)]
pub struct Histogram {
    /// The bucket's index and its count, sorted by index.
    buckets: Vec<(u16, u64)>,
    pub count: u64,
    pub sum_ns: u64,
    pub max_ns: u64,
}

fn get_bucket_index(value: u64) -> u16 {
    let shift = (value | 1).ilog2().saturating_sub(PRECISION_BITS);
    ((u64::from(shift) << PRECISION_BITS) + (value >> shift)) as u16
}

fn get_bucket_maximum(index: u16) -> u64 {
    let shift = (index >> PRECISION_BITS).saturating_sub(1);
    u64::from(index - (shift << PRECISION_BITS)) << shift | ((1 << shift) - 1)
}

impl Histogram {
    pub fn record(&mut self, duration_ns: u64) {
        self.add_to_bucket(get_bucket_index(duration_ns), 1);
        self.count += 1;
        self.sum_ns = self.sum_ns.saturating_add(duration_ns);
        self.max_ns = self.max_ns.max(duration_ns);
    }

    pub fn merge(&mut self, other: &Self) {
        for &(index, count) in &other.buckets {
            self.add_to_bucket(index, count);
        }
        self.count += other.count;
        self.sum_ns = self.sum_ns.saturating_add(other.sum_ns);
        self.max_ns = self.max_ns.max(other.max_ns);
    }

    /// Returns the nearest-rank percentile, or `None` without samples.
    pub fn get_percentile(&self, percent: u64) -> Option<u64> {
        let rank = (self.count * percent).div_ceil(100);
        let mut cumulative_count = 0;
        let &(index, _) = self.buckets.iter().find(|(_, count)| {
            cumulative_count += count;
            cumulative_count >= rank
        })?;
        Some(get_bucket_maximum(index).min(self.max_ns))
    }

    fn add_to_bucket(&mut self, index: u16, count: u64) {
        match self.buckets.binary_search_by_key(&index, |bucket| bucket.0) {
            Ok(position) => self.buckets[position].1 += count,
            Err(position) => self.buckets.insert(position, (index, count)),
        }
    }
}
