// SPDX-License-Identifier: GPL-2.0

//! The parameters of one schedule. Each is often 0, so that the other features are exercised more.

use kernel::machine::{self, one_in, random_below, random_choice, Fault};
use std::cell::Cell;

thread_local! {
    static IS_VERBOSE: Cell<bool> = const { Cell::new(false) };
    static IS_FAIR: Cell<bool> = const { Cell::new(false) };
}

/// The module parameter `fair`.
#[inline]
pub fn is_fair() -> bool {
    IS_FAIR.get()
}

/// Whether the driver logs everything, and has a listener for its reports.
#[inline]
pub fn is_verbose() -> bool {
    IS_VERBOSE.get()
}

/// A field that ends in `period` gives an event the probability `1 / period`; 0 disables it.
#[derive(Debug)]
pub struct SimulationConfig {
    pub app_count: usize,
    pub hostile_count: usize,
    pub round_count: usize,
    /// The maximum number of actions of one thread in a round.
    pub max_actions: usize,
    /// The number of references that an app keeps. With few, objects are freed sooner.
    pub max_references: usize,
    pub oneway_period: usize,
    pub nesting_period: usize,
    pub weak_period: usize,
    pub file_period: usize,
    pub large_period: usize,
    pub delayed_free_period: usize,
    pub notification_period: usize,
    pub freeze_period: usize,
    pub exit_period: usize,
    pub signal_period: usize,
    pub kill_period: usize,
    pub shrink_period: usize,
    pub log_period: usize,
    pub renice_period: usize,
    /// Blocks the loopers of one app for two rounds.
    pub block_period: usize,
    pub has_priorities: bool,
    /// Selects from a wide range of real-time priorities, so that calls seldom have equal priority.
    pub real_time_period: usize,
    pub is_manager_killable: bool,
    faults: [(Fault, usize); 6],
}

impl SimulationConfig {
    pub fn choose() -> Self {
        IS_VERBOSE.set(one_in(30));
        IS_FAIR.set(!one_in(3));
        let mut config = Self {
            app_count: 2 + random_below(3),
            hostile_count: random_choice(&[0, 0, 1, 2]),
            round_count: random_choice(&[3, 8, 16]),
            max_actions: random_choice(&[5, 12, 40]),
            max_references: random_choice(&[2, 4, 12]),
            oneway_period: random_choice(&[0, 2, 2, 5]),
            nesting_period: random_choice(&[0, 3, 3, 8]),
            weak_period: random_choice(&[0, 4]),
            file_period: random_choice(&[0, 0, 6]),
            large_period: random_choice(&[0, 4, 30]),
            delayed_free_period: random_choice(&[0, 3, 20]),
            notification_period: random_choice(&[0, 3, 10]),
            freeze_period: random_choice(&[0, 0, 3, 10]),
            exit_period: random_choice(&[0, 4, 10, 50]),
            signal_period: random_choice(&[0, 2]),
            kill_period: random_choice(&[0, 6, 30]),
            shrink_period: random_choice(&[0, 2]),
            log_period: random_choice(&[0, 0, 0, 0, 3, 12]),
            renice_period: random_choice(&[0, 0, 0, 2]),
            block_period: 4,
            has_priorities: one_in(2),
            real_time_period: random_choice(&[0, 2]),
            is_manager_killable: one_in(6),
            faults: [
                (Fault::Allocation, random_choice(&[0, 0, 10, 100])),
                (Fault::Copy, random_choice(&[0, 0, 20, 200])),
                (Fault::Denial, random_choice(&[0, 0, 0, 30])),
                (Fault::Reclaim, random_choice(&[0, 0, 10])),
                (Fault::SpuriousWake, random_choice(&[0, 0, 10])),
                (Fault::Signal, random_choice(&[0, 0, 3, 20])),
            ],
        };
        // The checks in `fairness` need all of these, which independent choices seldom produce.
        if one_in(10) {
            config.has_priorities = true;
            config.block_period = 1;
            config.exit_period = 0;
            config.renice_period = 0;
            config.faults[Fault::Allocation as usize].1 = 0;
        }
        config
    }

    pub fn start_faults(&self) {
        self.faults
            .iter()
            .for_each(|&(fault, period)| machine::inject(fault, period));
    }

    pub fn injects(&self, fault: Fault) -> bool {
        self.faults[fault as usize].1 != 0
    }
}
