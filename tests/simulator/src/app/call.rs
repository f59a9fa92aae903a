// SPDX-License-Identifier: GPL-2.0

//! Sending and serving transactions.

use super::{
    message::{Frame, Item, Kind, Message, ReplyState},
    parcel::OutgoingParcel,
    refs::{Object, Proxy},
    thread::Thread,
};
use crate::{
    fairness,
    os::{self, UnlessKilled},
    wire::{self, transaction, Command},
};
use kernel::{
    header::*,
    machine::{one_in, random_below, Fault},
    prelude::*,
    security, trace,
};
use std::{
    cell::{Cell, OnceCell},
    rc::Rc,
};

/// Headers before Linux 7.4 lack it.
const TF_DEFER_COMPLETE: u32 = 0x80;

/// Calls nest no deeper than this in one thread.
const MAX_FRAMES: usize = 6;

/// The destination of a message.
#[derive(Default)]
pub struct Destination {
    /// `None` for a reply.
    pub handle: Option<u32>,
    pub target: Option<Rc<Object>>,
}

impl From<&Proxy> for Destination {
    fn from(proxy: &Proxy) -> Self {
        Self {
            handle: Some(proxy.handle),
            target: proxy.object.clone(),
        }
    }
}

impl Thread {
    pub fn send_random_transaction(&mut self) -> UnlessKilled {
        let proxy = self.any_proxy().filter(|_| !one_in(6));
        let address = || match &proxy {
            Some(proxy) => Destination::from(&**proxy),
            None => Destination {
                handle: Some(0),
                target: crate::model::get_model().manager.borrow().clone(),
            },
        };
        if proxy.is_none() && self.app.is_manager() {
            return Ok(());
        }
        if !one_in(self.model.config.oneway_period) {
            return self.send(Kind::Call, address(), false).map(drop);
        }
        let burst = if one_in(8) { 2 + random_below(6) } else { 1 };
        (0..burst).try_for_each(|_| self.send(Kind::Oneway, address(), false).map(drop))
    }

    /// Sends a transaction, and returns the code of its final return.
    pub fn send(
        &mut self,
        kind: Kind,
        destination: Destination,
        is_empty: bool,
    ) -> UnlessKilled<u32> {
        let (message, parcel) = self.write_transaction(kind, destination, is_empty, 0);
        let last_code = self.wait_for_result(&message)?;
        parcel.fds.iter().try_for_each(|&fd| {
            os::close(fd).map(|result| result.expect("the descriptor is open"))
        })?;
        Ok(last_code)
    }

    /// Leaves the command for the next ioctl. The parcel must be kept until its completion.
    fn write_transaction(
        &mut self,
        kind: Kind,
        destination: Destination,
        is_empty: bool,
        extra_flags: u32,
    ) -> (Rc<Message>, OutgoingParcel) {
        let number = self.model.messages.len() as u64;
        let mut parcel = self.build_parcel(number, is_empty);
        let flag = |flag, period| if one_in(period) { flag } else { 0 };
        let flags = match kind {
            Kind::Call => TF_ACCEPT_FDS ^ flag(TF_ACCEPT_FDS, 8),
            Kind::Oneway => TF_ONE_WAY | flag(TF_UPDATE_TXN, 3),
            Kind::Reply => 0,
        };
        let message = Rc::new(Message {
            number,
            kind,
            code: random_below(2) as u32,
            flags: flags | extra_flags | flag(TF_CLEAR_BUF, 16),
            sender: self.actor.clone(),
            target: destination.target,
            sender_frame: self.actor.stack.last().filter(|_| kind != Kind::Oneway),
            scheduling: self.get_stable_scheduling(),
            items: std::mem::take(&mut parcel.items),
            fill_range: parcel.fill_range,
            sent_at: self.model.now(),
            accepted_at: Cell::new(u64::MAX),
            seen_queued_at: Cell::new(u64::MAX),
            is_rejected: Cell::new(false),
            receiver: OnceCell::new(),
            reply_state: Cell::new(ReplyState::None),
            is_missed_by_freeze: Cell::new(false),
        });
        self.record_message(&message);
        let command =
            parcel
                .builder
                .write_to_memory(destination.handle, message.code, message.flags);
        self.actor
            .task
            .memory
            .watched_address
            .set(Some(command.get(transaction::data_ptr_buffer)));
        self.actor.write(command);
        (message, parcel)
    }

    /// Records `message` in the model.
    fn record_message(&mut self, message: &Rc<Message>) {
        trace!("sends {message}");
        self.model.messages.push(message.clone());
        self.sending = Some(message.clone());
        let is_receiver_known = match message.kind {
            Kind::Reply => message.parent().is_some(),
            Kind::Call | Kind::Oneway => message.target.is_some(),
        };
        for item in message.items.iter().filter(|_| !is_receiver_known) {
            if let Item::Binder {
                object: Some(object),
                ..
            } = item
            {
                object.may_have_unknown_refs.set(true);
            }
        }
        match (message.kind, &message.target) {
            (Kind::Call, _) => self.actor.stack.push(Frame::Calling(message.clone())),
            (Kind::Oneway, Some(target)) => target.oneways.push(message.clone()),
            _ => {}
        }
    }

    /// Reads the completion of `message`, and for a synchronous transaction also its reply.
    fn wait_for_result(&mut self, message: &Rc<Message>) -> UnlessKilled<u32> {
        let owner = message.target.as_ref().map(|target| target.owner.clone());
        let before = owner
            .as_ref()
            .map(|owner| (owner.exit_count.get(), owner.freeze_state.snapshot()));
        let is_call = message.kind == Kind::Call;
        if one_in(10) {
            self.write_and_poll()?;
        }
        let completion = self.read_next_result()?;
        self.sending = None;
        let is_accepted = match (message.kind, completion.code) {
            (_, BR_TRANSACTION_COMPLETE) => true,
            (Kind::Oneway, BR_ONEWAY_SPAM_SUSPECT | BR_TRANSACTION_PENDING_FROZEN) => true,
            (Kind::Call, BR_FROZEN_REPLY) => false,
            (Kind::Call | Kind::Oneway, BR_FAILED_REPLY | BR_DEAD_REPLY) => false,
            _ => panic!("{message} gets {completion} instead of a completion"),
        };
        match is_accepted {
            true => message.accepted_at.set(self.model.now()),
            false => message.is_rejected.set(true),
        }
        assert!(
            is_accepted || message.receiver.get().is_none(),
            "{message} was delivered, but is reported as failed"
        );
        if let Some((owner, (_, freeze_state))) = owner.as_ref().zip(before) {
            owner.check_completion(freeze_state, message, completion.code);
        }

        let last = if is_call && is_accepted {
            self.read_next_result()?
        } else {
            completion
        };
        if is_call {
            self.actor.stack.pop();
            self.check_restored(message.scheduling);
        }
        match last.code {
            BR_REPLY => self.handle_reply(last, message)?,
            BR_FAILED_REPLY => self.check_failure(message)?,
            BR_DEAD_REPLY => {
                let has_cause = owner.zip(before).is_none_or(|(owner, (exit_count, _))| {
                    owner.process.is_killed() || (is_call && owner.exit_count.get() != exit_count)
                });
                assert!(
                    has_cause,
                    "{message} gets BR_DEAD_REPLY although no process or thread has exited"
                );
            }
            _ => assert!(
                !(is_call && is_accepted),
                "{message} gets {last} instead of a reply"
            ),
        }
        Ok(last.code)
    }

    fn read_next_result(&mut self) -> UnlessKilled<Command> {
        loop {
            let command = self.next_return()?;
            match command.code {
                BR_TRANSACTION_COMPLETE
                | BR_ONEWAY_SPAM_SUSPECT
                | BR_TRANSACTION_PENDING_FROZEN
                | BR_FROZEN_REPLY
                | BR_FAILED_REPLY
                | BR_DEAD_REPLY
                | BR_REPLY => return Ok(command),
                _ => self.execute(command)?,
            }
        }
    }

    /// Checks that a valid transaction to a live app fails only for lack of a resource, or by an
    /// injected fault.
    fn check_failure(&mut self, message: &Message) -> UnlessKilled {
        let mut error = [0; binder_extended_error::SIZE];
        self.ioctl(BINDER_GET_EXTENDED_ERROR, &mut error)?
            .expect("the error can be read");
        let errno = binder_extended_error::param.get(&error) as i32;
        let Some(target) = message
            .target
            .as_ref()
            .filter(|target| !target.owner.process.is_killed())
        else {
            return Ok(());
        };
        let config = &self.model.config;
        let has_cause = match Error::from_errno(errno) {
            ENOSPC => true,
            ENOMEM => config.injects(Fault::Allocation),
            EFAULT => config.injects(Fault::Copy),
            EPERM => config.injects(Fault::Denial) || config.file_period > 0,
            // As in C, a fault while reading an object also gives `EINVAL`.
            EINVAL => config.injects(Fault::Copy),
            EMFILE => config.file_period > 0,
            _ => false,
        };
        assert!(
            has_cause,
            "{message} fails with errno {errno}, though {target} is alive"
        );
        Ok(())
    }

    fn handle_reply(&mut self, command: Command, call: &Rc<Message>) -> UnlessKilled {
        let (mut buffer, reply) = self.open_buffer(command);
        let is_match = match &reply {
            Some(reply) => {
                reply.kind == Kind::Reply
                    && reply
                        .parent()
                        .is_some_and(|parent| Rc::ptr_eq(parent, call))
            }
            None => call.target.is_none() && call.receiver.get().is_none(),
        };
        assert!(is_match, "{call} gets the reply to another call");
        self.check_objects(&mut buffer, reply.as_deref())?;
        self.free_now_or_later(buffer)
    }

    pub fn handle_transaction(&mut self, command: Command) -> UnlessKilled {
        let object = self.find_local_object(
            command.get(transaction::target_ptr),
            command.get(transaction::cookie),
        );
        let may_defer = std::mem::take(&mut self.may_defer_completion);
        let is_oneway = command.get(transaction::flags) as u32 & TF_ONE_WAY != 0;
        assert!(
            self.sending.is_none(),
            "a call arrives before the completion of the sent transaction"
        );
        let (mut buffer, call) = self.open_buffer(command);
        self.actor
            .had_oneway
            .set(self.actor.had_oneway.get() || is_oneway);
        buffer.set_target(&object, is_oneway);
        if let Some(call) = &call {
            check_sender(command, call, &object);
            self.check_route(call, &object);
            self.check_inherited(call, &object);
        }
        let is_outermost = self.actor.stack.len() == 0;
        assert!(
            is_outermost || !is_oneway,
            "a oneway call goes to a busy thread"
        );
        self.actor.stack.push(if is_oneway {
            Frame::InOneway
        } else {
            Frame::Serving(call.clone())
        });
        self.check_objects(&mut buffer, call.as_deref())?;

        let can_nest = self.model.is_in_round.get() && self.actor.stack.len() < MAX_FRAMES;
        let period = self.model.config.nesting_period * if is_oneway { 3 } else { 1 };
        if can_nest && one_in(period) {
            self.run_random_action()?;
        }
        // The reply ends a demotion, so `fairness` can only check a looper that blocks before it.
        if is_outermost && !is_oneway && self.app.is_pool_blocked.get() && !one_in(3) {
            self.wait_while_pool_is_blocked()?;
        }
        if is_oneway {
            self.free_now_or_later(buffer)?;
        } else if one_in(2) {
            self.free_now_or_later(buffer)?;
            let may_defer = may_defer && is_outermost && self.returns.is_empty() && one_in(2);
            match call.as_ref().filter(|_| may_defer) {
                Some(call) => self.reply_deferred(call),
                None => self.reply(call.as_deref(), is_outermost)?,
            }
        } else {
            self.reply(call.as_deref(), is_outermost)?;
            self.free(buffer);
        }
        self.actor.stack.pop();
        Ok(())
    }

    /// The reply goes with the thread's next read, in which the thread counts as idle.
    fn reply_deferred(&mut self, call: &Rc<Message>) {
        call.reply_state.set(ReplyState::Begun);
        self.write_transaction(Kind::Reply, Destination::default(), true, TF_DEFER_COMPLETE);
        self.sending = None;
        self.deferred = Some(call.clone());
    }

    fn reply(&mut self, call: Option<&Message>, is_outermost: bool) -> UnlessKilled {
        self.maybe_renice();
        call.inspect(|call| call.reply_state.set(ReplyState::Begun));
        self.send(Kind::Reply, Destination::default(), false)?;
        if let Some(call) = call {
            call.reply_state.set(ReplyState::Sent);
            let is_copied = self.actor.task.memory.watched_address.get().is_none();
            let is_missed = is_copied && call.is_missed_by_freeze.get();
            assert!(
                !is_missed,
                "a process counted as idle while the reply to {call} was copied"
            );
        }
        if is_outermost {
            self.check_restored(Some(self.app.default_scheduling));
        }
        Ok(())
    }

    /// Checks that a nested call goes to the thread that waits in its chain, and that oneway
    /// transactions keep their order.
    fn check_route(&self, call: &Rc<Message>, object: &Object) {
        if call.kind == Kind::Oneway {
            object.oneways.retain(|other| {
                let is_overtaken = other.accepted_at.get() < call.sent_at;
                assert!(
                    !is_overtaken || other.may_be_dropped(),
                    "{call} overtakes {other}"
                );
                !(is_overtaken || other.is_rejected.get() || Rc::ptr_eq(other, call))
            });
            return;
        }
        if self.actor.stack.len() == 0 {
            fairness::check_dequeue_order(&self.model, &self.app, call);
        }
        let serves_hostile_call =
            |ancestor: &Message| matches!(ancestor.sender_frame, Some(Frame::Serving(None)));
        let is_valid = match call
            .call_chain()
            .find(|ancestor| Rc::ptr_eq(&ancestor.sender.app, &self.app))
        {
            Some(waiting) => Rc::ptr_eq(&waiting.sender, &self.actor),
            None => self.actor.stack.len() == 0 || call.call_chain().any(serves_hostile_call),
        };
        assert!(is_valid, "{call} goes to the wrong thread");
    }
}

fn check_sender(command: Command, call: &Message, object: &Rc<Object>) {
    let is_target = call
        .target
        .as_ref()
        .is_none_or(|target| Rc::ptr_eq(target, object));
    assert!(
        is_target && call.kind != Kind::Reply,
        "{call} arrives at {object}"
    );
    let sender = &call.sender.task.group;
    let is_pid_right = match command.get(transaction::sender_pid) as i32 {
        0 => call.kind == Kind::Oneway || sender.is_killed.get(),
        pid => call.kind == Kind::Call && pid == sender.pid,
    };
    let euid = sender.credential.euid;
    let is_valid = is_pid_right && command.get(transaction::sender_euid) == euid.into();
    assert!(is_valid, "{call} has the wrong sender pid or euid");

    let requests_context = object.flags & FLAT_BINDER_FLAG_TXN_SECURITY_CTX != 0;
    assert!(
        requests_context == (command.code == BR_TRANSACTION_SEC_CTX),
        "{call} is a {}",
        wire::name(command.code)
    );
    if requests_context {
        let context = security::format_context(euid);
        let actual = os::load(
            command.get(binder_transaction_data_secctx::secctx),
            context.len(),
        );
        assert!(
            actual.as_deref() == Some(context.as_bytes()),
            "{call} has the wrong security context"
        );
    }
}
