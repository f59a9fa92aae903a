// SPDX-License-Identifier: GPL-2.0

//! Chooses which task runs. Shuttle's engine has the tasks' stacks, and knows which can run.
//!
//! A task runs for a random number of steps, and a switch costs nothing until one is due. Some
//! switches also stall the task for long, because most races need one task to pause in a
//! narrow window while others make progress.

use crate::{failure, os};
use kernel::{
    machine::{self, one_in, random_below, random_choice, Host, Point},
    task::{self, Task},
};
use shuttle_engine::{
    runtime::{execution::ExecutionState, thread::switch},
    scheduler::{self as shuttle, Schedule, TaskId},
    Config, FailurePersistence, MaxSteps, Runner,
};
use std::{
    cell::{Cell, RefCell},
    fmt::Arguments,
    panic::Location,
    rc::Rc,
};

const STACK_SIZE: usize = 1 << 20;
/// No schedule that makes progress comes near this.
const MAX_STEPS: u64 = 50_000_000;
/// The first task. It runs only when no other can.
const MAIN_TASK: usize = 0;

/// How one schedule switches.
#[derive(Clone, Copy, Default)]
struct SchedulerConfig {
    max_time_slice: usize,
    stall_period: usize,
    max_stall: usize,
    priority_stall_period: usize,
}

thread_local! {
    static CONFIG: Cell<SchedulerConfig> = Cell::default();
    /// For each task, the step before which it runs only if no other can.
    static STALLED_UNTIL: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
    static MUST_NOT_SWITCH: Cell<bool> = const { Cell::new(false) };
}

struct RandomScheduler<S> {
    seeds: S,
    is_traced: bool,
}

impl<S: Iterator<Item = u64>> shuttle::Scheduler for RandomScheduler<S> {
    fn new_execution(&mut self) -> Option<Schedule> {
        let seed = self.seeds.next()?;
        failure::set_seed(seed);
        machine::boot(&Machine, seed, self.is_traced);
        // With fewer kinds of point, each of the others gets more of the switches.
        let unlocks = 1 << Point::Unlock as u8 | 1 << Point::UserSpace as u8;
        machine::enable_points(random_choice(&[
            !0,
            !0,
            !(1 << Point::Atomic as u8),
            unlocks,
        ]));
        CONFIG.set(SchedulerConfig {
            max_time_slice: random_choice(&[12, 30, 60, 100, 200, 400, 1000]),
            stall_period: random_choice(&[0, 2, 5, 20]),
            max_stall: random_choice(&[100, 1000, 10_000]),
            priority_stall_period: random_choice(&[0, 1, 4]),
        });
        STALLED_UNTIL.set(vec![u64::MAX]);
        Some(Schedule::new(seed))
    }

    fn next_task(
        &mut self,
        runnable: &[&shuttle::Task],
        current: Option<TaskId>,
        _: bool,
    ) -> Option<TaskId> {
        if MUST_NOT_SWITCH.replace(false) {
            return current;
        }
        let now = machine::step();
        assert!(now < MAX_STEPS, "the schedule exceeds MAX_STEPS: livelock");
        machine::preempt_at(now + 1 + random_below(CONFIG.get().max_time_slice) as u64);
        STALLED_UNTIL.with_borrow(|stalled_until| {
            // Among the tasks that are not stalled, a ticket decides.
            let mut ticket = random_below(1 << 32) as u32;
            let rank = |id: &TaskId| {
                ticket = ticket
                    .wrapping_mul(0x2c92_77b5)
                    .wrapping_add(1)
                    .rotate_left(15);
                (stalled_until[usize::from(*id)].max(now), ticket)
            };
            runnable.iter().map(|task| task.id()).min_by_key(rank)
        })
    }

    fn next_u64(&mut self) -> u64 {
        random_below(1 << 32) as u64
    }
}

/// Runs `main_task` once for each seed, and returns how many there were.
pub(crate) fn run_seeds(
    seeds: impl Iterator<Item = u64> + 'static,
    is_traced: bool,
    main_task: impl Fn() + Send + Sync + 'static,
) -> usize {
    let mut config = Config::new();
    config.stack_size = STACK_SIZE;
    config.max_steps = MaxSteps::None;
    config.failure_persistence = FailurePersistence::None;
    Runner::new(RandomScheduler { seeds, is_traced }, config).run(move || {
        failure::catch_panics();
        run_as(os::first_task(), &main_task);
    })
}

fn run_as(task: Rc<Task>, body: impl FnOnce()) {
    // SAFETY: `task` outlives `body`.
    unsafe { task::set_current(&*task) };
    body();
    // SAFETY: Null is always allowed.
    unsafe { task::set_current(std::ptr::null()) };
}

/// The new task first runs at some later switch.
pub(crate) fn spawn(task: Rc<Task>, body: impl FnOnce() + 'static) {
    let spawned_task = task.clone();
    MUST_NOT_SWITCH.set(true);
    let body = Box::new(move || run_as(spawned_task, body));
    let id = ExecutionState::spawn_thread(body, STACK_SIZE, None, None, Location::caller());
    task.number.set(id.into());
    STALLED_UNTIL.with_borrow_mut(|stalled_until| stalled_until.push(0));
}

/// Yields for about `steps` steps. The main task waits until no other task is runnable.
pub fn pause(steps: usize) {
    let current_task = task::current();
    if current_task.number.get() != MAIN_TASK {
        STALLED_UNTIL.with_borrow_mut(|stalled_until| {
            stalled_until[current_task.number.get()] = machine::step() + steps as u64
        });
    }
    switch();
    // SAFETY: `current_task` is the task that owns this stack.
    unsafe { task::set_current(current_task) };
}

/// Randomly stalls during a priority change, for long enough that whole calls complete.
pub fn stall_priority_change() {
    if one_in(CONFIG.get().priority_stall_period) {
        pause(random_below(20_000));
    }
}

struct Machine;

impl Host for Machine {
    fn preempt(&self, preemption_point: Point) {
        let config = CONFIG.get();
        failure::trace_switch(preemption_point);
        pause(if one_in(config.stall_period) {
            random_below(config.max_stall)
        } else {
            0
        });
    }

    fn block(&self) {
        ExecutionState::with(|state| state.current_mut().block(false));
        pause(0);
    }

    fn unblock(&self, task: &Task) {
        ExecutionState::with(|state| state.get_mut(task.number.get().into()).unblock());
    }

    fn reclaim(&self) {
        os::shrink();
    }

    fn trace(&self, line: Arguments<'_>) {
        failure::trace(line);
    }
}
