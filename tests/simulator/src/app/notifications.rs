// SPDX-License-Identifier: GPL-2.0

//! Death and freeze notifications.

use super::{
    call::Destination,
    message::Kind,
    refs::{Object, Proxy},
    thread::Thread,
    App,
};
use crate::{os::UnlessKilled, wire::Command};
use kernel::{
    header::*,
    machine::{one_in, random_choice},
    task::SchedParams,
};
use std::{
    cell::{Cell, RefCell},
    fmt,
    rc::Rc,
};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum NotificationKind {
    Death,
    Freeze,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Requesting,
    Active,
    /// Holds the app's `exit_count` at the time of the clear.
    Cleared(u32),
    Freed,
}

pub struct NotificationRequest {
    /// Its cookie.
    number: u64,
    pub kind: NotificationKind,
    pub app: Rc<App>,
    handle: u32,
    pub object: Option<Rc<Object>>,
    /// Until the driver has the command that clears it.
    pub proxy: RefCell<Option<Rc<Proxy>>>,
    stage: Cell<Stage>,
    /// The state in the last notification: dead, or frozen.
    pub reported_state: Cell<Option<bool>>,
}

impl fmt::Display for NotificationRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} request {:#x} of {}",
            self.kind,
            self.number,
            self.app.pid()
        )?;
        self.object
            .iter()
            .try_for_each(|object| write!(f, " on {object}"))
    }
}

impl NotificationRequest {
    pub fn is_active(&self) -> bool {
        self.stage.get() == Stage::Active
    }

    /// Returns whether it is cleared, and no exiting thread can have discarded its
    /// `BR_CLEAR_*_DONE`.
    pub fn is_clear_done_pending(&self) -> bool {
        self.stage.get() == Stage::Cleared(self.app.exit_count.get())
    }

    /// At quiescence, sends a transaction to find the owner's freeze state, and compares that with
    /// the last notification.
    pub fn probe(self: Rc<Self>) {
        self.app
            .clone()
            .spawn(SchedParams::default(), move |thread| {
                let address = Destination::from(
                    &**self
                        .proxy
                        .borrow()
                        .as_ref()
                        .expect("an active request has a proxy"),
                );
                let is_frozen = match thread.send(Kind::Oneway, address, true)? {
                    BR_TRANSACTION_COMPLETE => false,
                    BR_TRANSACTION_PENDING_FROZEN => true,
                    _ => return thread.exit_client(),
                };
                let reported_state = self.reported_state.get();
                assert!(
                    reported_state == Some(is_frozen),
                    "{self} last reported {reported_state:?}, but frozen is {is_frozen}"
                );
                thread.exit_client()
            });
    }
}

impl Thread {
    pub fn request_any_notification(&mut self) -> UnlessKilled {
        let Some(proxy) = self.any_proxy() else {
            return Ok(());
        };
        let (kind, handle) = (
            random_choice(&[NotificationKind::Death, NotificationKind::Freeze]),
            proxy.handle,
        );
        if self.app.requests.len() > 4
            || self
                .app
                .requests
                .any(|other| (other.kind, other.handle) == (kind, handle))
        {
            return Ok(());
        }
        let request = Rc::new(NotificationRequest {
            number: self.model.requests.len() as u64,
            kind,
            app: self.app.clone(),
            handle,
            object: proxy.object.clone(),
            proxy: RefCell::new(Some(proxy)),
            stage: Cell::new(Stage::Requesting),
            reported_state: Cell::new(None),
        });
        self.model.requests.push(request.clone());
        self.app.requests.push(request.clone());
        let codes = [
            BC_REQUEST_DEATH_NOTIFICATION,
            BC_REQUEST_FREEZE_NOTIFICATION,
        ];
        self.actor.write(Command::for_notification(
            codes[kind as usize],
            handle,
            request.number,
        ));
        // A `BR_ERROR` stops the write before these two commands, so that `flush` reads it.
        self.actor
            .write(Command::with_value(BC_INCREFS, handle.into()));
        self.actor
            .write(Command::with_value(BC_DECREFS, handle.into()));
        self.flush()?;
        if std::mem::take(&mut self.is_rejected) {
            request.stage.set(Stage::Freed);
            self.remove_request(&request);
        } else {
            request.stage.set(Stage::Active);
        }
        Ok(())
    }

    fn remove_request(&self, request: &Rc<NotificationRequest>) {
        self.app
            .requests
            .retain(|other| !Rc::ptr_eq(other, request));
        request.proxy.take();
    }

    /// Returns whether there was an active request.
    pub fn clear_any_notification(&mut self) -> UnlessKilled<bool> {
        let request = self.app.requests.choose(|request| request.is_active());
        Ok(request
            .map(|request| self.clear(&request))
            .transpose()?
            .is_some())
    }

    fn clear(&mut self, request: &Rc<NotificationRequest>) -> UnlessKilled {
        request.stage.set(Stage::Cleared(self.app.exit_count.get()));
        let code =
            [BC_CLEAR_DEATH_NOTIFICATION, BC_CLEAR_FREEZE_NOTIFICATION][request.kind as usize];
        self.actor.write(Command::for_notification(
            code,
            request.handle,
            request.number,
        ));
        self.flush()?;
        self.remove_request(request);
        Ok(())
    }

    fn find_request(&self, command: Command, kind: NotificationKind) -> Rc<NotificationRequest> {
        let is_live = |request: &Rc<NotificationRequest>| {
            request.kind == kind
                && Rc::ptr_eq(&request.app, &self.app)
                && request.stage.get() != Stage::Freed
        };
        let request = self
            .model
            .requests
            .get(command.get(Field::U64) as usize)
            .filter(is_live);
        request.unwrap_or_else(|| panic!("{command} matches no request"))
    }

    pub fn handle_notification(&mut self, command: Command) -> UnlessKilled {
        if command.code == BR_FROZEN_BINDER {
            let request = self.find_request(command, NotificationKind::Freeze);
            request
                .reported_state
                .set(Some(command.get(binder_frozen_state_info::is_frozen) != 0));
            self.actor
                .write(command.with_code(BC_FREEZE_NOTIFICATION_DONE));
            return Ok(());
        }
        let request = self.find_request(command, NotificationKind::Death);
        assert!(
            request.reported_state.replace(Some(true)).is_none(),
            "{request} gets BR_DEAD_BINDER twice"
        );
        let is_dead = request
            .object
            .as_ref()
            .is_none_or(|object| object.owner.process.is_killed());
        assert!(is_dead, "{request} gets BR_DEAD_BINDER for a live process");
        if request.is_active() && self.actor.stack.len() == 0 && !one_in(3) {
            self.clear(&request)?;
        }
        self.actor.write(command.with_code(BC_DEAD_BINDER_DONE));
        Ok(())
    }

    pub fn handle_clear_done(&self, command: Command) {
        let is_death = command.code == BR_CLEAR_DEATH_NOTIFICATION_DONE;
        let request = self.find_request(
            command,
            if is_death {
                NotificationKind::Death
            } else {
                NotificationKind::Freeze
            },
        );
        let was_cleared = matches!(request.stage.replace(Stage::Freed), Stage::Cleared(_));
        assert!(
            was_cleared,
            "{request} gets BR_CLEAR_*_DONE although it was not cleared"
        );
    }
}
