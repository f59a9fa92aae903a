// SPDX-License-Identifier: GPL-2.0

//! An app that behaves as libbinder does, and checks every return against the model.

mod call;
mod freeze;
mod message;
mod notifications;
mod parcel;
mod priority;
mod refs;
mod thread;

pub use message::{Frame, Message, ReplyState, FIRST_HOSTILE_CODE};
pub use notifications::{NotificationKind, NotificationRequest};
pub use priority::{any_scheduling, is_same_priority, IDLE};
pub use refs::Object;
pub use thread::{Actor, WaitMode};

use crate::{
    model::{get_model, List},
    os::{self, Epoll, Process, UnlessKilled},
    wire::{flat, Command},
};
use freeze::FreezeState;
use kernel::{
    header::*,
    machine::{one_in, random_below, random_choice},
    page::PAGE_SIZE,
    prelude::*,
    task::{Pid, SchedParams, Task},
};
use parcel::Buffer;
use refs::{Handle, LocalRef, Ref};
use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};
use thread::Thread;

pub struct App {
    pub process: Rc<Process>,
    pub default_scheduling: SchedParams,
    fd: Cell<Option<u32>>,
    max_threads: u32,
    spawned_count: Cell<u32>,
    is_spawning: Cell<bool>,
    /// The number of loopers that have exited. Each may have discarded unread work.
    pub exit_count: Cell<u32>,
    pub actors: List<Rc<Actor>>,
    /// The references that the app's code holds.
    references: List<Ref>,
    manager_ref: RefCell<Option<LocalRef>>,
    /// Indexed by handle.
    pub handles: RefCell<Vec<Handle>>,
    free_addresses: List<u64>,
    /// Buffers that any thread will free later.
    delayed_buffers: List<Buffer>,
    pub requests: List<Rc<NotificationRequest>>,
    freeze_state: FreezeState,
    /// The threads that were idle before a flush, each with its wake-up count at that time.
    flushed: List<(Rc<Task>, u32)>,
    /// Whether a thread has written commands since that flush. Those can cause new work, which
    /// takes a flushed thread off the idle list before it runs.
    has_written_since_flush: Cell<bool>,
    /// While this is set, a looper stays in user space, before or after it replies.
    is_pool_blocked: Cell<bool>,
    blocked_tasks: List<Rc<Task>>,
}

impl App {
    pub fn start() {
        let model = get_model();
        let process = model.new_process();
        let app = Rc::new(Self {
            default_scheduling: if one_in(3) {
                any_scheduling(&process, false)
            } else {
                Default::default()
            },
            process,
            fd: Cell::new(None),
            max_threads: random_choice(&[0, 1, 2, 4]),
            spawned_count: Cell::new(0),
            is_spawning: Cell::new(false),
            exit_count: Cell::new(0),
            actors: List::default(),
            references: List::default(),
            manager_ref: RefCell::default(),
            handles: RefCell::default(),
            free_addresses: List::default(),
            delayed_buffers: List::default(),
            requests: List::default(),
            freeze_state: FreezeState::default(),
            flushed: List::default(),
            has_written_since_flush: Cell::new(false),
            is_pool_blocked: Cell::new(false),
            blocked_tasks: List::default(),
        });
        model.apps.push(app.clone());
        app.spawn(app.default_scheduling, Thread::main);
    }

    pub fn pid(&self) -> Pid {
        self.process.group.pid
    }

    pub fn is_running(&self) -> bool {
        self.fd.get().is_some() && !self.process.is_killed()
    }

    pub fn is_manager(&self) -> bool {
        self.manager_ref.borrow().is_some()
    }

    pub fn is_killable(&self) -> bool {
        !self.is_manager() || get_model().config.is_manager_killable
    }

    /// At quiescence, returns whether a looper is available for process work.
    pub fn has_idle_looper(&self) -> bool {
        self.actors
            .any(|actor| actor.wait_mode.get() != WaitMode::Busy)
    }

    pub fn clear_records(&self) {
        self.references.clear();
        self.manager_ref.take();
        self.delayed_buffers.clear();
        self.requests.clear();
        self.actors.clear();
        self.handles.take();
    }

    /// Starts a thread outside the pool, which runs random actions.
    pub fn start_client(self: &Rc<Self>) {
        self.spawn(any_scheduling(&self.process, true), |thread| {
            (0..=random_below(thread.model.config.max_actions))
                .try_for_each(|_| thread.run_random_action())?;
            thread.exit_client()
        });
    }

    /// Starts a thread that frees the delayed buffers. With `should_drop_all`, it also clears all
    /// notifications and drops all references.
    pub fn start_cleanup(self: &Rc<Self>, should_drop_all: bool) {
        if self.delayed_buffers.len() == 0 && !should_drop_all {
            return;
        }
        self.spawn(SchedParams::default(), move |thread| {
            while thread.free_delayed_buffer() {}
            if should_drop_all {
                while thread.clear_any_notification()? {}
                thread.app.references.clear();
            }
            thread.exit_client()
        });
    }

    /// Kills the process from a thread that holds an object's only reference. The other threads may
    /// run briefly, and must still find that object alive.
    pub fn kill_with_live_object(self: &Rc<Self>) {
        self.spawn(SchedParams::default(), |thread| {
            let local_ref = thread.new_object();
            let object = local_ref.object.clone();
            thread.app.process.kill();
            drop(local_ref);
            object.assert_alive(true, "a thread of a killed process");
            Ok(())
        });
    }

    /// Keeps the loopers busy, so that transactions queue.
    pub fn block_pool(&self) {
        self.is_pool_blocked.set(true);
    }

    pub fn unblock_pool(&self) {
        self.is_pool_blocked.set(false);
        self.blocked_tasks
            .iter()
            .for_each(|task| task.make_runnable());
        self.blocked_tasks.clear();
    }

    /// At quiescence, flushes the file and checks that every idle looper wakes.
    pub fn flush_when_idle(self: &Rc<Self>) {
        for actor in self
            .actors
            .iter()
            .filter(|actor| actor.wait_mode.get() == WaitMode::Reading)
        {
            self.flushed
                .push((actor.task.clone(), actor.task.wakeup_count.get()));
        }
        self.has_written_since_flush.set(false);
        let is_flushed = Rc::new(Cell::new(false));
        let result = is_flushed.clone();
        self.spawn(SchedParams::default(), move |thread| {
            thread
                .close_duplicate_fd()
                .map(|succeeded| result.set(succeeded))
        });
        os::wait_until_quiescent();
        let is_still_asleep = self
            .flushed
            .any(|(task, wakeup_count)| task.wakeup_count.get() == *wakeup_count);
        assert!(
            !is_still_asleep || !is_flushed.get(),
            "a flush leaves a thread of {} asleep",
            self.pid()
        );
        self.flushed.clear();
    }
}

/// Repeats `call` while it fails because of an injected fault.
fn retry<T>(mut call: impl FnMut() -> UnlessKilled<Result<T>>) -> UnlessKilled<Result<T>> {
    loop {
        match call()? {
            Err(ENOMEM | EACCES) => {}
            result => return Ok(result),
        }
    }
}

impl Thread {
    fn ioctl(&self, command: u32, argument: &mut [u8]) -> UnlessKilled<Result> {
        retry(|| os::ioctl(self.fd, command, argument))
    }

    fn main(&mut self) -> UnlessKilled {
        let app = self.app.clone();
        self.fd = retry(|| os::open("/dev/binder"))?.expect("the device opens");
        let size = random_choice(&[3, 8, 32, 32, 254, 254]) * PAGE_SIZE;
        retry(|| os::mmap(self.fd, size, false))?.expect("the device can be mapped");
        for (command, value) in [
            (BINDER_SET_MAX_THREADS, app.max_threads),
            (BINDER_ENABLE_ONEWAY_SPAM_DETECTION, random_below(2) as u32),
        ] {
            self.ioctl(command, &mut value.to_ne_bytes())?
                .expect("the ioctl succeeds");
        }
        self.try_become_manager()?;
        os::file(self.fd)
            .expect("the descriptor is open")
            .may_block
            .set(!one_in(6));
        app.fd.set(Some(self.fd));

        let uses_poll = one_in(3);
        for _ in 0..random_choice(&[0, 0, 1, 2]) {
            let uses_poll = uses_poll && !one_in(4);
            app.spawn(app.default_scheduling, move |thread| {
                thread.run_looper(BC_ENTER_LOOPER, uses_poll, true)
            });
        }
        if self.model.is_in_round.get() {
            app.start_client();
        }
        self.run_looper(BC_ENTER_LOOPER, uses_poll, false)
    }

    fn try_become_manager(&mut self) -> UnlessKilled {
        let local_ref = self.new_object();
        let object = local_ref.object.clone();
        let fields = [
            (flat::binder, object.ptr),
            (flat::cookie, object.number),
            (flat::flags, object.flags.into()),
        ];
        match self.ioctl(
            BINDER_SET_CONTEXT_MGR_EXT,
            &mut encode_struct(flat::SIZE, &fields),
        )? {
            Ok(()) => {
                assert!(
                    self.model.manager.borrow().is_none(),
                    "there are two context managers"
                );
                self.app.manager_ref.replace(Some(local_ref));
                self.model
                    .manager
                    .replace((!self.model.config.is_manager_killable).then_some(object));
            }
            Err(error) => assert!(
                [EBUSY, EPERM].contains(&error),
                "BINDER_SET_CONTEXT_MGR_EXT fails with {error:?}"
            ),
        }
        Ok(())
    }

    /// Flushes the file, as a child's `exec` does. Returns false if `dup` fails.
    fn close_duplicate_fd(&self) -> UnlessKilled<bool> {
        os::dup(self.fd)?.map_or(Ok(false), |copy| os::close(copy).map(|_| true))
    }

    fn spawn_looper(&self) {
        let app = &self.app;
        let is_idle = app
            .flushed
            .any(|(task, wakeup_count)| task.wakeup_count.get() == *wakeup_count);
        assert!(
            !is_idle || app.has_written_since_flush.get(),
            "BR_SPAWN_LOOPER while a looper is idle"
        );
        assert!(
            !app.is_spawning.replace(true),
            "BR_SPAWN_LOOPER while an earlier one is pending"
        );
        app.spawned_count.set(app.spawned_count.get() + 1);
        assert!(
            app.spawned_count.get() <= app.max_threads,
            "BR_SPAWN_LOOPER exceeds max_threads"
        );
        app.spawn(app.default_scheduling, |thread| {
            thread.app.is_spawning.set(false);
            thread.run_looper(BC_REGISTER_LOOPER, false, true)
        });
    }

    /// A looper's main loop.
    fn run_looper(&mut self, enter_command: u32, uses_poll: bool, may_exit: bool) -> UnlessKilled {
        self.actor.is_in_pool.set(true);
        self.actor.write(Command::new(enter_command, &[]));
        self.flush()?;
        let epoll = uses_poll
            .then(|| retry(|| Epoll::new(self.fd)))
            .transpose()?;
        let epoll = epoll.transpose().expect("the device can be polled");
        loop {
            self.execute_all()?;
            // The thread must still read the returns whose copy faulted.
            if may_exit
                && self.deferred.is_none()
                && !self.has_faulted
                && one_in(self.model.config.exit_period)
            {
                drop(epoll);
                self.actor.write(Command::new(BC_EXIT_LOOPER, &[]));
                self.flush()?;
                self.app.exit_count.set(self.app.exit_count.get() + 1);
                return self.exit();
            }
            if let Some(epoll) = &epoll {
                self.flush()?;
                self.actor.wait_mode.set(WaitMode::Polling);
                while !epoll.wait()? {}
            }
            self.actor.wait_mode.set(WaitMode::Reading);
            self.write_read(true)?;
            self.actor.wait_mode.set(WaitMode::Busy);
            self.may_defer_completion = !uses_poll;
            self.execute_all()?;
            self.may_defer_completion = false;
            self.wait_while_pool_is_blocked()?;
        }
    }

    fn wait_while_pool_is_blocked(&self) -> UnlessKilled {
        while self.app.is_pool_blocked.get() && self.deferred.is_none() {
            self.app.blocked_tasks.push(self.actor.task.clone());
            os::pause()?;
        }
        Ok(())
    }

    /// Runs one random action of the app's code.
    fn run_random_action(&mut self) -> UnlessKilled {
        let model = self.model.clone();
        if one_in(model.config.notification_period) {
            match one_in(3) {
                true => self.clear_any_notification().map(drop),
                false => self.request_any_notification(),
            }
        } else if one_in(model.config.freeze_period) {
            self.freeze_or_thaw()
        } else if one_in(50) {
            self.close_duplicate_fd().map(drop)
        } else if one_in(50) {
            self.query_node_info()
        } else if one_in(5) {
            drop(self.app.references.remove_random());
            self.flush()
        } else if one_in(6) && self.free_delayed_buffer() {
            Ok(())
        } else {
            self.send_random_transaction()
        }
    }
}
