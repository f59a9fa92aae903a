// SPDX-License-Identifier: GPL-2.0

use crate::{
    defs::NodeFlags,
    sched::priority::{
        get_class_prio,
        Policy::{self, Batch, Fifo, Idle, Normal, RoundRobin},
        Priority, PriorityLimits,
    },
};

const POLICIES: [Policy; 4] = [Normal, Fifo, RoundRobin, Batch];
const NO_MINIMUM: u32 = 0x7f;
const FIFO: u32 = 0x200;
const RR: u32 = 0x400;
const BATCH: u32 = 0x600;
const INHERIT_RT: u32 = 0x800;

/// A policy with a nice value or a real-time priority, as user space gives them.
type Setting = (Policy, i32);

fn to_priority((policy, value): Setting) -> Priority {
    let (number, prio) = match policy {
        Normal => (0, 120 + value),
        Fifo => (1, 99 - value),
        RoundRobin => (2, 99 - value),
        Batch => (3, 120 + value),
        Idle => return Priority::new(Idle, value),
    };
    Priority::from_sched_values(number, prio).unwrap()
}

fn to_setting(priority: Priority) -> Setting {
    let value = priority.nice() + priority.real_time() as i32;
    (priority.policy, value)
}

fn get_served_setting(caller: Setting, node: u32) -> Setting {
    to_setting(to_priority(caller).apply_node_flags(NodeFlags(node)))
}

fn clamp_setting(desired: Setting, real_time: usize, nice: usize) -> Option<Setting> {
    let limits = PriorityLimits { real_time, nice };
    to_priority(desired).clamp_to_limits(limits).map(to_setting)
}

fn all_settings() -> impl Iterator<Item = Setting> {
    POLICIES.into_iter().flat_map(|policy| {
        let values = match policy {
            Fifo | RoundRobin => 1..=99,
            Normal | Batch | Idle => -20..=19,
        };
        values.map(move |value| (policy, value))
    })
}

/// Returns a number that increases with the priority.
fn get_rank((policy, value): Setting) -> i32 {
    match policy {
        Fifo | RoundRobin => 100 + value,
        Normal | Batch | Idle => -value,
    }
}

#[test]
fn transaction_inherits_caller_policy_and_priority() {
    for caller in all_settings() {
        assert_eq!(get_served_setting(caller, NO_MINIMUM | INHERIT_RT), caller);
    }
}

#[test]
fn idle_deadline_and_ext_policies_are_not_inherited() {
    for policy in [5, 6, 7] {
        assert_eq!(Priority::from_sched_values(policy, 120), None);
    }
}

#[test]
fn real_time_without_inherit_flag_becomes_nice_zero() {
    assert_eq!(get_served_setting((Fifo, 50), NO_MINIMUM), (Normal, 0));
    assert_eq!(get_served_setting((RoundRobin, 1), NO_MINIMUM), (Normal, 0));
    assert_eq!(get_served_setting((Normal, -20), NO_MINIMUM), (Normal, -20));
}

#[test]
fn higher_node_minimum_overrides_caller_priority() {
    assert_eq!(get_served_setting((Normal, 10), 0), (Normal, 0));
    assert_eq!(get_served_setting((Normal, 10), BATCH | 5), (Batch, 5));
    assert_eq!(get_served_setting((Normal, 0), 0xf6), (Normal, -10));
    assert_eq!(get_served_setting((Normal, -15), 0xf6), (Normal, -15));
    assert_eq!(get_served_setting((Normal, -20), RR | 1), (RoundRobin, 1));
    assert_eq!(get_served_setting((Fifo, 50), RR | 20), (RoundRobin, 20));
    assert_eq!(
        get_served_setting((Fifo, 50), RR | 20 | INHERIT_RT),
        (Fifo, 50)
    );
}

#[test]
fn equal_node_minimum_applies_only_if_fifo() {
    assert_eq!(
        get_served_setting((RoundRobin, 9), FIFO | 9 | INHERIT_RT),
        (Fifo, 9)
    );
    assert_eq!(
        get_served_setting((Fifo, 9), RR | 9 | INHERIT_RT),
        (Fifo, 9)
    );
    assert_eq!(get_served_setting((Normal, 5), BATCH | 5), (Normal, 5));
}

#[test]
fn node_minimum_is_clamped_to_policy_range() {
    let get_minimum = |flags| to_setting(Priority::from_node_flags(NodeFlags(flags)));
    assert_eq!(get_minimum(0x80), (Normal, -20));
    assert_eq!(get_minimum(NO_MINIMUM), (Normal, 19));
    assert_eq!(get_minimum(FIFO), (Fifo, 1));
    assert_eq!(get_minimum(RR | 0x7e), (RoundRobin, 99));
    assert_eq!(Priority::from_node_flags(NodeFlags(NO_MINIMUM)).prio, 139);
}

#[test]
fn transaction_runs_at_higher_of_inherited_and_minimum() {
    for minimum in all_settings() {
        let policy = POLICIES
            .iter()
            .position(|&policy| policy == minimum.0)
            .unwrap() as u32;
        let node = policy << 9 | u32::from(minimum.1 as u8);
        for caller in all_settings() {
            let without_real_time = Some(caller).filter(|&candidate| get_rank(candidate) < 100);
            let without_real_time = without_real_time.unwrap_or((Normal, 0));
            for (flag, inherited) in [(INHERIT_RT, caller), (0, without_real_time)] {
                // The last of equals wins.
                let candidates = [minimum, inherited].into_iter();
                let best =
                    candidates.max_by_key(|&candidate| (get_rank(candidate), candidate.0 == Fifo));
                assert_eq!(
                    Some(get_served_setting(caller, node | flag)),
                    best,
                    "{caller:?}"
                );
            }
        }
    }
}

#[test]
fn real_time_is_clamped_to_its_limit() {
    assert_eq!(clamp_setting((Fifo, 50), 10, 0), Some((Fifo, 10)));
    assert_eq!(clamp_setting((RoundRobin, 5), 10, 0), Some((RoundRobin, 5)));
    assert_eq!(clamp_setting((Fifo, 99), 1 << 32, 0), Some((Fifo, 99)));
}

#[test]
fn zero_real_time_limit_falls_back_to_lowest_allowed_nice() {
    assert_eq!(clamp_setting((Fifo, 50), 0, 40), Some((Normal, -20)));
    assert_eq!(clamp_setting((Fifo, 50), 0, 25), Some((Normal, -5)));
    assert_eq!(clamp_setting((Fifo, 50), 0, 0), None);
}

#[test]
fn nice_is_clamped_to_its_limit() {
    assert_eq!(clamp_setting((Batch, -10), 99, 20), Some((Batch, 0)));
    assert_eq!(clamp_setting((Normal, 5), 0, 20), Some((Normal, 5)));
    assert_eq!(clamp_setting((Normal, 0), 0, 1), Some((Normal, 19)));
    assert_eq!(
        clamp_setting((Normal, -20), 0, usize::MAX),
        Some((Normal, -20))
    );
    assert_eq!(clamp_setting((Normal, 19), 99, 0), None);
}

#[test]
fn clamped_priority_is_highest_within_limits_and_desired() {
    let limits = [0, 1, 50, 99, 100].map(|real_time| [0, 1, 21, 41].map(|nice| (real_time, nice)));
    for &(real_time, nice) in limits.as_flattened() {
        let is_permitted = |(policy, value): Setting| match policy {
            Fifo | RoundRobin => value <= real_time,
            Normal | Batch | Idle => 20 - value <= nice,
        };
        let permitted: Vec<_> = all_settings()
            .filter(|&candidate| is_permitted(candidate))
            .collect();
        for desired in all_settings() {
            let falls_back = get_rank(desired) > 100 && real_time == 0;
            let policy = if falls_back { Normal } else { desired.0 };
            let candidates = permitted.iter().copied();
            let best = candidates
                .filter(|&candidate| {
                    candidate.0 == policy && get_rank(candidate) <= get_rank(desired)
                })
                .max_by_key(|&candidate| get_rank(candidate));
            let actual = clamp_setting(desired, real_time as usize, nice as usize);
            assert_eq!(actual, best, "{desired:?} within {real_time} and {nice}");
        }
    }
}

#[test]
fn torn_policy_and_prio_are_rejected() {
    let (normal, fifo) = (Normal as u32, Fifo as u32);
    let torn = [(normal, 49), (normal, -1), (fifo, 120), (fifo, -1)];
    assert_eq!(
        torn.map(|(policy, prio)| Priority::from_sched_values(policy, prio)),
        [None; 4]
    );
}

#[test]
fn unset_minimum_has_no_effect_under_any_policy() {
    for policy in [0, FIFO, RR, BATCH] {
        assert_eq!(
            get_served_setting((Normal, 19), policy | NO_MINIMUM),
            (Normal, 19)
        );
    }
}

#[test]
fn externally_changed_priority_is_restored_only_within_limits() {
    let restore = |current, saved, nice_limit| {
        let limits = PriorityLimits {
            real_time: 0,
            nice: nice_limit,
        };
        to_setting(to_priority(current).clamp_restored_priority(to_priority(saved), 19, limits))
    };
    assert_eq!(restore((Normal, 19), (Normal, 0), 0), (Normal, 19));
    assert_eq!(restore((Normal, 19), (Normal, 0), 10), (Normal, 10));
    assert_eq!(restore((Normal, 5), (Normal, 0), 10), (Normal, 5));
    assert_eq!(restore((Normal, -5), (Normal, 0), 10), (Normal, 0));
    assert_eq!(restore((Normal, 19), (Fifo, 50), 0), (Normal, 19));
    assert_eq!(restore((Fifo, 50), (Normal, 0), 0), (Normal, 19));
    assert_eq!(restore((Fifo, 50), (Normal, 0), 10), (Normal, 10));
    assert_eq!(restore((Fifo, 50), (Normal, 15), 10), (Normal, 15));
    assert_eq!(restore((Fifo, 50), (Normal, 0), 40), (Normal, 0));
    assert_eq!(restore((Fifo, 50), (Fifo, 10), 0), (Fifo, 10));
    assert_eq!(restore((Fifo, 10), (Fifo, 50), 0), (Fifo, 10));
}

#[test]
fn externally_set_idle_policy_ends_only_within_limits() {
    let restore = |current, saved, nice| {
        to_priority(current)
            .clamp_restored_priority(to_priority(saved), 0, PriorityLimits { real_time: 0, nice })
            .policy
    };
    assert_eq!(restore((Idle, 0), (Normal, 0), 0), Idle);
    assert_eq!(restore((Idle, 0), (Normal, 0), 20), Normal);
    assert_eq!(restore((Normal, 0), (Idle, 0), 0), Idle);
}

#[test]
fn class_prio_orders_deadline_real_time_nice_and_idle() {
    // The second idle task holds a mutex that a real-time task waits for.
    let tasks = [
        (6, -1),
        (1, 0),
        (5, 50),
        (2, 98),
        (0, 100),
        (3, 139),
        (5, 100),
    ];
    let prios = tasks.map(|(policy, prio)| get_class_prio(policy, prio));
    assert!(
        prios.is_sorted_by(|higher, lower| higher < lower),
        "{prios:?}"
    );
}
