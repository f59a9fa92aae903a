// SPDX-License-Identifier: GPL-2.0

//! Turns trace events into statistics. Every table here has a fixed capacity.

pub mod calls;
pub mod histogram;
pub mod rows;
pub mod tasks;
pub mod tracker;

use std::num::NonZeroUsize;

use lru::LruCache;
use serde::{Deserialize, Serialize};

use crate::trace::event::{NodeId, Pid};
use tracker::Tracker;

const MAX_SERVICE_COUNT: NonZeroUsize = NonZeroUsize::new(32768).unwrap();

/// What a service manager knows about a node.
#[derive(Clone, Serialize, Deserialize)]
pub struct Service {
    pub node: NodeId,
    pub name: String,
    pub interface: Option<String>,
}

/// The conditions of a measurement.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Setup {
    pub start_ns: u64,
    /// The process whose calls look up service names, and are not counted.
    pub own_pid: Pid,
    pub has_netlink: bool,
}

/// All that is known since the start, or since the last reset.
pub struct Analysis {
    pub tracker: Tracker,
    pub services: LruCache<NodeId, Service>,
    pub start_ns: u64,
    /// The time up to which events have been handled.
    pub end_ns: u64,
    /// The length of the last interval that [`Self::end_interval`] ended.
    pub interval_ns: u64,
    interval_start_ns: u64,
    total_lost_event_count: u64,
    lost_event_count_at_reset: u64,
}

impl Analysis {
    pub fn new(setup: Setup, max_row_count: NonZeroUsize) -> Self {
        Self {
            tracker: Tracker::new(setup, max_row_count),
            services: LruCache::sparse(MAX_SERVICE_COUNT),
            start_ns: setup.start_ns,
            end_ns: setup.start_ns,
            interval_ns: 0,
            interval_start_ns: setup.start_ns,
            total_lost_event_count: 0,
            lost_event_count_at_reset: 0,
        }
    }

    /// Notes that every event up to `end_ns` has been handled, except `total_lost_event_count`.
    pub fn advance(&mut self, end_ns: u64, total_lost_event_count: u64) {
        self.end_ns = self.end_ns.max(end_ns);
        self.total_lost_event_count = self.total_lost_event_count.max(total_lost_event_count);
        self.tracker.advance(self.end_ns);
    }

    pub fn get_lost_event_count(&self) -> u64 {
        self.total_lost_event_count - self.lost_event_count_at_reset
    }

    /// Keeps the first name of a node that has several, and an interface that is already known.
    pub fn add_service(&mut self, service: Service) {
        match self.services.get_mut(&service.node) {
            Some(known) => known.interface = service.interface.or(known.interface.take()),
            None => drop(self.services.put(service.node, service)),
        }
    }

    /// Ends the interval over which the live table's rates are computed.
    pub fn end_interval(&mut self) {
        self.interval_ns = self.end_ns - self.interval_start_ns;
        self.interval_start_ns = self.end_ns;
        self.tracker.rows.end_interval();
    }

    /// Zeroes the statistics. Calls in flight are still joined.
    pub fn reset(&mut self) {
        self.start_ns = self.end_ns;
        self.interval_start_ns = self.end_ns;
        self.lost_event_count_at_reset = self.total_lost_event_count;
        self.tracker.reset();
    }
}
