// SPDX-License-Identifier: GPL-2.0

//! Freezing other apps, and the guarantees of a freeze.

use super::{
    message::{Frame, Message, ReplyState},
    thread::Thread,
    App,
};
use crate::{
    os::{self, UnlessKilled},
    wire,
};
use kernel::{
    header::*,
    machine::{one_in, random_below, random_choice},
    prelude::*,
    trace,
};
use std::{cell::Cell, rc::Rc};

/// An app's freeze state, according to the model.
pub struct FreezeState {
    /// `None` during a request, and after two that overlapped.
    is_frozen: Cell<Option<bool>>,
    started_count: Cell<u32>,
    finished_count: Cell<u32>,
}

impl Default for FreezeState {
    fn default() -> Self {
        Self {
            is_frozen: Cell::new(Some(false)),
            started_count: Cell::new(0),
            finished_count: Cell::new(0),
        }
    }
}

impl FreezeState {
    pub fn snapshot(&self) -> (Option<bool>, u32) {
        (self.is_frozen.get(), self.started_count.get())
    }
}

impl App {
    /// A frozen app rejects synchronous transactions, and reports oneway ones as pending. An
    /// unfrozen app does neither.
    pub(super) fn check_completion(&self, before: (Option<bool>, u32), sent: &Message, code: u32) {
        let is_invalid = match before
            .0
            .filter(|_| before == self.freeze_state.snapshot() && self.is_running())
        {
            Some(true) => code == BR_TRANSACTION_COMPLETE,
            Some(false) => [BR_FROZEN_REPLY, BR_TRANSACTION_PENDING_FROZEN].contains(&code),
            None => false,
        };
        assert!(
            !is_invalid,
            "{sent} gets {}, but frozen is {:?}",
            wire::name(code),
            before.0
        );
    }
}

impl Thread {
    pub fn freeze_or_thaw(&mut self) -> UnlessKilled {
        // Most requests target the same app, so that they race.
        let apps = &self.model.apps;
        let app = if one_in(3) {
            apps.choose(|app| app.is_running())
        } else {
            self.model.live_apps().last()
        };
        let Some(app) = app else { return Ok(()) };
        match random_below(8) {
            0 => self.query_frozen_info(&app),
            choice => self.set_frozen(&app, choice < 4),
        }
    }

    fn set_frozen(&mut self, app: &Rc<App>, should_freeze: bool) -> UnlessKilled {
        use binder_freeze_info::*;
        let timeout = random_choice(&[0, 0, 10, 10, 1000]);
        let fields = [
            (pid, app.pid() as u64),
            (enable, should_freeze.into()),
            (timeout_ms, timeout),
        ];
        let freeze_state = &app.freeze_state;
        let (before, start_time) = (freeze_state.is_frozen.take(), self.model.now());
        let sequence_number = freeze_state
            .started_count
            .replace(freeze_state.started_count.get() + 1);
        let was_exclusive = freeze_state.finished_count.get() == sequence_number;

        trace!(
            "sets {} to frozen = {should_freeze}, within {timeout} ms",
            app.pid()
        );
        let result = self.ioctl(BINDER_FREEZE, &mut encode_struct(SIZE, &fields))?;
        trace!("{result:?}");
        freeze_state
            .finished_count
            .set(freeze_state.finished_count.get() + 1);
        let after = match result {
            Ok(()) => Some(should_freeze),
            Err(EAGAIN | EINTR | ERESTARTSYS) if should_freeze => {
                before.filter(|was_frozen| !was_frozen)
            }
            Err(EINVAL) if !app.is_running() => None,
            Err(error) => panic!("BINDER_FREEZE fails with {error:?}"),
        };
        let was_exclusive =
            was_exclusive && freeze_state.started_count.get() == sequence_number + 1;
        freeze_state.is_frozen.set(after.filter(|_| was_exclusive));
        let has_missed_wakeup = os::has_timed_out() && was_exclusive && result.is_ok();
        assert!(
            !has_missed_wakeup,
            "a freezer is not woken when the last call of {} ends",
            app.pid()
        );
        if should_freeze && result.is_ok() {
            self.check_idle(app, start_time);
        }
        Ok(())
    }

    fn query_frozen_info(&mut self, app: &Rc<App>) -> UnlessKilled {
        use binder_frozen_status_info::*;
        let (mut info, start_time) = (
            encode_struct(SIZE, &[(pid, app.pid() as u64)]),
            self.model.now(),
        );
        let result = self.ioctl(BINDER_GET_FROZEN_INFO, &mut info)?;
        trace!(
            "BINDER_GET_FROZEN_INFO for {}: {result:?}, sync_recv {}",
            app.pid(),
            sync_recv.get(&info)
        );
        if result.is_ok() && sync_recv.get(&info) & 2 == 0 {
            self.check_idle(app, start_time);
        }
        Ok(())
    }

    /// The driver has reported that `app` had no transaction in progress, at some time since
    /// `start_time`. So none of its incoming or outgoing calls can have lasted from before then
    /// until now.
    fn check_idle(&self, app: &Rc<App>, start_time: u64) {
        for server in self.model.live_apps().filter(|_| app.is_running()) {
            for actor in server.actors.iter() {
                for frame in actor.stack.iter() {
                    let Frame::Serving(Some(call)) = frame else {
                        continue;
                    };
                    let was_received_earlier =
                        call.receiver.get().is_some_and(|&(_, at)| at < start_time);
                    if !was_received_earlier
                        || ![&server, &call.sender.app]
                            .iter()
                            .any(|party| Rc::ptr_eq(party, app))
                    {
                        continue;
                    }
                    let reply_state = call.reply_state.get();
                    assert!(
                        reply_state > ReplyState::None,
                        "{} counts as idle during {call}",
                        app.pid()
                    );
                    // The reply may have failed already. Its sender checks that.
                    if reply_state == ReplyState::Begun
                        && actor.task.memory.watched_address.get().is_some()
                    {
                        call.is_missed_by_freeze.set(true);
                    }
                }
            }
        }
    }
}
