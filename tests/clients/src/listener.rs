// SPDX-License-Identifier: GPL-2.0

//! Objects that turn what arrives on a Binder thread into messages on a channel.

use std::sync::mpsc::{channel, Receiver, Sender};
use std::sync::Arc;
use std::thread::{self, ThreadId};

use rsbinder::{BinderResult, DeathRecipient, Interface, SIBinder, Strong, WIBinder};

use crate::{BnListener, IListener, TestResult};

/// One call to a listener.
#[derive(Debug)]
pub struct ReceivedCall {
    pub value: i32,
    pub pid: i32,
    pub uid: u32,
    pub thread: ThreadId,
}

struct Listener<F> {
    received: Sender<ReceivedCall>,
    handler: F,
}

impl<F: Send + Sync> Interface for Listener<F> {}

impl<F: Fn(i32) -> BinderResult<i32> + Send + Sync> IListener for Listener<F> {
    fn onCall(&self, value: i32) -> BinderResult<i32> {
        self.onEvent(value)?;
        (self.handler)(value)
    }

    fn onEvent(&self, value: i32) -> BinderResult<()> {
        // The owner may have stopped listening.
        let _ = self.received.send(ReceivedCall {
            value,
            pid: rsbinder::get_calling_pid(),
            uid: rsbinder::get_calling_uid(),
            thread: thread::current().id(),
        });
        Ok(())
    }
}

/// Makes a listener whose `onCall` returns `handler(value)`.
pub fn create_listener(
    handler: impl Fn(i32) -> BinderResult<i32> + Send + Sync + 'static,
) -> (Strong<dyn IListener>, Receiver<ReceivedCall>) {
    let (received, calls) = channel();
    (
        BnListener::new_binder(Listener { received, handler }),
        calls,
    )
}

struct DeathListener(Sender<()>);

impl DeathRecipient for DeathListener {
    fn binder_died(&self, _: &WIBinder) {
        let _ = self.0.send(());
    }
}

/// A request for a death notification, which needs a thread pool to arrive.
pub struct DeathNotification {
    _recipient: Arc<DeathListener>,
    _object: SIBinder,
    deaths: Receiver<()>,
}

impl DeathNotification {
    pub fn new(object: SIBinder) -> TestResult<Self> {
        let (sender, deaths) = channel();
        let recipient = Arc::new(DeathListener(sender));
        object.link_to_death_arc(&recipient)?;
        Ok(Self {
            _recipient: recipient,
            _object: object,
            deaths,
        })
    }

    /// Waits for the notification.
    pub fn wait(self) -> TestResult {
        Ok(self.deaths.recv()?)
    }
}
