// SPDX-License-Identifier: GPL-2.0

//! One thread's interface to the driver, as libbinder's `IPCThreadState`: commands are buffered
//! until the next ioctl, and returns are executed in order.

use super::{
    message::{Frame, Message, ReplyState},
    refs::Proxy,
    retry, App,
};
use crate::{
    model::{self, get_model, List, Model},
    os::{Epoll, UnlessKilled},
    wire::{self, Command, MAX_READ_SIZE, RETURNS_ADDRESS},
};
use kernel::{
    header::*,
    machine::{one_in, random_choice, Fault},
    prelude::*,
    task::{SchedParams, Task},
};
use std::{
    cell::{Cell, RefCell},
    collections::VecDeque,
    rc::Rc,
};

/// How a pool thread waits for the process's work.
#[derive(Clone, Copy, PartialEq)]
pub enum WaitMode {
    Busy,
    Reading,
    Polling,
}

/// The model's record of a thread.
pub struct Actor {
    pub task: Rc<Task>,
    pub app: Rc<App>,
    pub wait_mode: Cell<WaitMode>,
    pub is_in_pool: Cell<bool>,
    pub had_oneway: Cell<bool>,
    /// It stays as it is when the thread is killed.
    pub stack: List<Frame>,
    /// Whether another task has changed its priority, which the model cannot predict from then on.
    pub is_priority_overridden: Cell<bool>,
    /// Whether root has reniced it during a call. No other task changes it afterwards.
    pub is_reniced: Cell<bool>,
    commands: RefCell<Vec<u8>>,
}

impl Actor {
    pub fn write(&self, command: Command) {
        command.append_to(&mut self.commands.borrow_mut());
    }
}

pub struct Thread {
    pub model: Rc<Model>,
    pub app: Rc<App>,
    pub actor: Rc<Actor>,
    pub fd: u32,
    pub returns: VecDeque<Command>,
    /// New proxies, which no other thread may release before the driver has counted them.
    pub unflushed_proxies: Vec<Rc<Proxy>>,
    /// The message whose completion has not been read.
    pub sending: Option<Rc<Message>>,
    pub has_faulted: bool,
    /// Whether its next step after a call is a read for the process's work.
    pub may_defer_completion: bool,
    /// From a reply with `TF_DEFER_COMPLETE` until its completion: the call that it replies to.
    pub deferred: Option<Rc<Message>>,
    /// Whether a `BR_ERROR` was read.
    pub is_rejected: bool,
}

impl App {
    pub(super) fn spawn(
        self: &Rc<Self>,
        scheduling: SchedParams,
        body: impl FnOnce(&mut Thread) -> UnlessKilled + 'static,
    ) {
        let task = self.process.spawn(scheduling, || {
            let model = get_model();
            let actor = model.current_actor().expect("spawn registers the actor");
            let app = actor.app.clone();
            body(&mut Thread {
                fd: app.fd.get().unwrap_or(u32::MAX),
                model,
                app: app.clone(),
                actor: actor.clone(),
                returns: VecDeque::new(),
                unflushed_proxies: Vec::new(),
                sending: None,
                has_faulted: false,
                may_defer_completion: false,
                deferred: None,
                is_rejected: false,
            })?;
            app.actors.retain(|other| !Rc::ptr_eq(other, &actor));
            Ok(())
        });
        // If the ioctl's own argument faulted, the consumed sizes would be unknown.
        task.memory.min_fault_address.set(RETURNS_ADDRESS);
        let actor = Rc::new(Actor {
            task,
            app: self.clone(),
            wait_mode: Cell::new(WaitMode::Busy),
            is_in_pool: Cell::new(false),
            had_oneway: Cell::new(false),
            stack: List::default(),
            is_priority_overridden: Cell::new(false),
            is_reniced: Cell::new(false),
            commands: RefCell::default(),
        });
        self.actors.push(actor.clone());
        let model = get_model();
        let mut actors = model.actors.borrow_mut();
        actors.resize(actor.task.number.get(), None);
        actors.push(Some(actor));
    }
}

impl Thread {
    /// One `BINDER_WRITE_READ`. Returns whether the driver stopped the write to report an error.
    pub fn write_read(&mut self, should_read: bool) -> UnlessKilled<bool> {
        let read_size = if should_read {
            random_choice(&[80, 100, 256, 256, 256, MAX_READ_SIZE])
        } else {
            0
        };
        let mut commands = self.actor.commands.take();
        let mut has_returns = false;
        let on_return = |command: Command| {
            has_returns |= command.code != BR_NOOP;
            model::count_return(command.code);
            self.returns.push_back(command);
        };
        if !commands.is_empty() {
            self.app.has_written_since_flush.set(true);
        }
        let outcome = wire::write_read(self.fd, &commands, read_size, |_| {}, on_return)?;
        commands.drain(..outcome.written);
        let is_written = commands.is_empty();
        self.actor.commands.replace(commands);
        if is_written {
            self.unflushed_proxies.clear();
        }
        if let Some(call) = self.deferred.as_ref().filter(|_| is_written) {
            call.reply_state.set(ReplyState::Sent);
            let is_completion_lost = [Err(EINTR), Err(EAGAIN)].contains(&outcome.result);
            assert!(
                !is_completion_lost,
                "a read ends without the deferred completion for {call}"
            );
        }
        match outcome.result {
            Ok(()) => return Ok(!is_written),
            Err(error) if has_returns && error != EFAULT => {
                panic!("a read produces returns, and fails with {error:?}")
            }
            Err(EINTR) => {}
            Err(ENOMEM) if self.model.config.injects(Fault::Allocation) => {}
            Err(EFAULT) if self.model.config.injects(Fault::Copy) => self.has_faulted = true,
            Err(EAGAIN) => self.poll()?,
            Err(error) => panic!("a valid BINDER_WRITE_READ fails with {error:?}"),
        }
        Ok(false)
    }

    fn poll(&mut self) -> UnlessKilled {
        if self.actor.commands.borrow().is_empty() {
            if self.actor.wait_mode.get() == WaitMode::Reading {
                self.actor.wait_mode.set(WaitMode::Polling);
            }
            retry(|| Epoll::new(self.fd))?
                .expect("the device can be polled")
                .wait()?;
        }
        Ok(())
    }

    /// As an event loop does: the file is in its epoll set before it writes, and it reads later.
    pub fn write_and_poll(&mut self) -> UnlessKilled {
        let epoll = retry(|| Epoll::new(self.fd))?.expect("the device can be polled");
        while !self.actor.commands.borrow().is_empty() && !self.write_read(false)? {}
        while !epoll.wait()? {}
        Ok(())
    }

    pub fn next_return(&mut self) -> UnlessKilled<Command> {
        loop {
            match self.returns.pop_front() {
                Some(command) => return Ok(command),
                None => self.write_read(true)?,
            };
        }
    }

    pub fn flush(&mut self) -> UnlessKilled {
        while !self.actor.commands.borrow().is_empty() {
            let is_stopped = self.write_read(false)?;
            // Other returns may come before the `BR_ERROR`, and its copy may fault.
            while is_stopped && !self.is_rejected {
                let command = self.next_return()?;
                self.execute(command)?;
            }
        }
        Ok(())
    }

    pub fn execute_all(&mut self) -> UnlessKilled {
        while let Some(command) = self.returns.pop_front() {
            self.execute(command)?;
        }
        Ok(())
    }

    /// Executes a return that is not the result of a transaction.
    pub fn execute(&mut self, command: Command) -> UnlessKilled {
        if let Some(call) = &self.deferred {
            let later_work = [
                BR_TRANSACTION,
                BR_TRANSACTION_SEC_CTX,
                BR_DEAD_BINDER,
                BR_FROZEN_BINDER,
            ];
            assert!(
                !later_work.contains(&command.code),
                "{command} precedes the completion for {call}"
            );
        }
        match command.code {
            BR_TRANSACTION | BR_TRANSACTION_SEC_CTX => return self.handle_transaction(command),
            BR_DEAD_BINDER | BR_FROZEN_BINDER => return self.handle_notification(command),
            BR_CLEAR_DEATH_NOTIFICATION_DONE | BR_CLEAR_FREEZE_NOTIFICATION_DONE => {
                self.handle_clear_done(command);
            }
            BR_INCREFS | BR_ACQUIRE | BR_RELEASE | BR_DECREFS => {
                self.handle_refcount_return(command)
            }
            BR_TRANSACTION_COMPLETE if self.deferred.is_some() => self.deferred = None,
            BR_SPAWN_LOOPER => self.spawn_looper(),
            BR_ERROR if self.model.config.injects(Fault::Allocation) => self.is_rejected = true,
            _ => panic!("unexpected {command}"),
        }
        Ok(())
    }

    pub fn exit(&mut self) -> UnlessKilled {
        self.ioctl(BINDER_THREAD_EXIT, &mut [0; 4])?
            .expect("a thread can exit");
        Ok(())
    }

    /// Ends a thread outside the pool. Not every program sends `BINDER_THREAD_EXIT`.
    pub fn exit_client(&mut self) -> UnlessKilled {
        self.execute_all()?;
        self.flush()?;
        if one_in(4) {
            return Ok(());
        }
        self.exit()
    }
}
