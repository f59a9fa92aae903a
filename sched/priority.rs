// SPDX-License-Identifier: GPL-2.0

//! The priority at which a transaction is handled, by the rules of Android's kernel.

use crate::defs::NodeFlags;

/// The policies that the driver changes, with the kernel's numbers.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Policy {
    Normal = 0,
    Fifo = 1,
    RoundRobin = 2,
    Batch = 3,
    Idle = 5,
}

impl Policy {
    pub(crate) fn from_number(number: u32) -> Option<Self> {
        match number {
            0 => Some(Self::Normal),
            1 => Some(Self::Fifo),
            2 => Some(Self::RoundRobin),
            3 => Some(Self::Batch),
            5 => Some(Self::Idle),
            _ => None,
        }
    }

    pub(crate) fn is_real_time(self) -> bool {
        matches!(self, Self::Fifo | Self::RoundRobin)
    }

    pub(crate) fn uses_nice(self) -> bool {
        matches!(self, Self::Normal | Self::Batch)
    }
}

/// A thread's priority limits, in the units of `RLIMIT_RTPRIO` and `RLIMIT_NICE`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PriorityLimits {
    pub(crate) real_time: usize,
    pub(crate) nice: usize,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct Priority {
    pub(crate) policy: Policy,
    /// The kernel's `prio`, where a lower value is a higher priority: real-time up to 98, then nice
    /// values from 100. `SCHED_IDLE` has [`IDLE_PRIO`].
    pub(crate) prio: u8,
}

/// The `prio` of nice 0.
const DEFAULT_PRIO: i32 = 120;
/// A real-time `prio` is this value minus `sched_priority`.
const RT_PRIO_BASE: i32 = 99;
/// Lower in priority than nice 19.
const IDLE_PRIO: u8 = 140;

/// Whether a task with `policy` and `prio` has a lower priority than one at nice 0.
pub(crate) fn is_below_normal(policy: u32, prio: i32) -> bool {
    get_class_prio(policy, prio) > DEFAULT_PRIO
}

/// Returns the `prio` of a task with `policy`, on a scale that orders all scheduling classes: -1
/// for `SCHED_DEADLINE`, and then as in [`Priority::prio`].
pub(crate) fn get_class_prio(policy: u32, prio: i32) -> i32 {
    if policy == Policy::Idle as u32 && prio > RT_PRIO_BASE {
        IDLE_PRIO.into()
    } else {
        prio
    }
}

impl Priority {
    pub(crate) const NORMAL: Self = Self {
        policy: Policy::Normal,
        prio: DEFAULT_PRIO as u8,
    };

    /// `value` is a real-time priority or a nice value, and is clamped to its range.
    pub(crate) fn new(policy: Policy, value: i32) -> Self {
        let prio = match policy {
            Policy::Fifo | Policy::RoundRobin => RT_PRIO_BASE.wrapping_sub(value.clamp(1, 99)),
            Policy::Normal | Policy::Batch => DEFAULT_PRIO.wrapping_add(value.clamp(-20, 19)),
            Policy::Idle => IDLE_PRIO.into(),
        };
        Self {
            policy,
            prio: prio as u8,
        }
    }

    /// Whether a transaction can have this priority.
    pub(crate) fn is_inheritable(&self) -> bool {
        self.policy != Policy::Idle
    }

    /// Returns `None` for a `policy` that no transaction can have, such as `SCHED_IDLE` or
    /// `SCHED_DEADLINE`, and for a `prio` that does not match `policy`.
    pub(crate) fn from_sched_values(policy: u32, prio: i32) -> Option<Self> {
        let policy = Policy::from_number(policy).filter(|policy| *policy != Policy::Idle)?;
        let is_real_time = (prio as u32) < RT_PRIO_BASE as u32;
        (prio >= 0 && is_real_time == policy.is_real_time()).then_some(Self {
            policy,
            prio: prio as u8,
        })
    }

    /// Returns the priority with the same policy that is nearest to `prio`.
    pub(crate) fn with_prio(self, prio: i32) -> Self {
        if self.policy.is_real_time() {
            Self::new(self.policy, RT_PRIO_BASE.saturating_sub(prio))
        } else {
            Self::new(self.policy, prio.saturating_sub(DEFAULT_PRIO))
        }
    }

    /// Returns the minimum priority for transactions to a node with `node_flags`.
    pub(crate) fn from_node_flags(node_flags: NodeFlags) -> Self {
        let policy = Policy::from_number(node_flags.policy()).unwrap_or(Policy::Normal);
        match node_flags.priority() {
            Some(priority) => Self::new(policy, priority.into()),
            None if policy.is_real_time() => Self::new(Policy::Normal, 19),
            None => Self::new(policy, 19),
        }
    }

    pub(crate) fn is_higher_than(self, other: Self) -> bool {
        self.prio < other.prio
    }

    pub(crate) fn nice(self) -> i32 {
        if self.policy.is_real_time() {
            0
        } else {
            i32::from(self.prio).wrapping_sub(DEFAULT_PRIO)
        }
    }

    pub(crate) fn real_time(self) -> u32 {
        if self.policy.is_real_time() {
            RT_PRIO_BASE.wrapping_sub(self.prio.into()) as u32
        } else {
            0
        }
    }

    /// Returns the desired priority of a transaction that carries `self` to a node with
    /// `node_flags`.
    pub(crate) fn apply_node_flags(self, node_flags: NodeFlags) -> Self {
        let inherited = if i32::from(self.prio) < RT_PRIO_BASE && !node_flags.inherits_real_time() {
            Self::NORMAL
        } else {
            self
        };
        let minimum = Self::from_node_flags(node_flags);
        let uses_minimum = minimum.prio < inherited.prio
            || (minimum.prio == inherited.prio && minimum.policy == Policy::Fifo);
        if uses_minimum {
            minimum
        } else {
            inherited
        }
    }

    /// Returns the nearest priority that `limits` permits, or `None` if it permits no change.
    pub(crate) fn clamp_to_limits(self, limits: PriorityLimits) -> Option<Self> {
        let (policy, nice) = match (self.policy.is_real_time(), limits.real_time.min(99) as u32) {
            (false, _) => (self.policy, self.nice()),
            (true, 0) => (Policy::Normal, -20),
            (true, max_real_time) => {
                return Some(Self::new(
                    self.policy,
                    self.real_time().min(max_real_time) as i32,
                ))
            }
        };
        let min_nice = 20i32.wrapping_sub(limits.nice.min(40) as i32);
        (min_nice <= 19).then(|| Self::new(policy, nice.max(min_nice)))
    }

    /// Returns the priority to restore if something other than the driver has changed the thread
    /// from `before` to `self` and `nice`. It moves only as far towards `before` as the thread
    /// itself could, so that a change by root is not undone. Regardless of `limits`, a thread can
    /// leave a real-time policy or switch to `SCHED_IDLE`.
    pub(crate) fn clamp_restored_priority(
        self,
        before: Self,
        nice: i32,
        limits: PriorityLimits,
    ) -> Self {
        if !before.is_inheritable() {
            return before;
        }
        let allowed = before.clamp_to_limits(limits);
        if self.policy.is_real_time() && !before.policy.is_real_time() {
            // `nice` takes effect again. The thread may keep it, or change it within its limits.
            let min_nice = allowed.map_or(nice, |allowed| allowed.nice().min(nice));
            return Self::new(before.policy, before.nice().max(min_nice));
        }
        let lower = if before.prio >= self.prio {
            before
        } else {
            self
        };
        match allowed {
            Some(allowed) if allowed.prio <= lower.prio => allowed,
            None if !self.policy.is_real_time() => self,
            _ => lower,
        }
    }
}
