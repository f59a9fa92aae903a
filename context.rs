// SPDX-License-Identifier: GPL-2.0

//! The state shared by the users of one device: its context manager and its transaction reporter.

use crate::{
    limits::quota::QuotaTable,
    logging::{
        log,
        mount::MountId,
        names::DeviceName,
        report::{SharedLogs, TransactionReporter},
    },
    node::NodeLocator,
};
use core::fmt;
use kernel::{
    prelude::*,
    sync::{
        atomic::{AtomicFlag, Relaxed},
        new_mutex, new_spinlock, Arc, Mutex, SpinLock,
    },
    task::Kuid,
};

#[pin_data]
pub(crate) struct Context<P> {
    pub(crate) reporter: TransactionReporter,
    has_had_manager: AtomicFlag,
    pub(crate) quotas: Arc<QuotaTable>,
    /// Every transaction to handle 0 reads this. A low-priority caller could be preempted while
    /// holding a mutex, so it is a spinlock.
    #[pin]
    manager: SpinLock<Option<NodeLocator<P>>>,
    /// The effective uid of the first context manager, which any later one must match. The mutex is
    /// held while a context manager is being set.
    #[pin]
    pub(crate) manager_euid: Mutex<Option<Kuid>>,
}

impl<P> Context<P> {
    pub(crate) fn new(
        name: DeviceName,
        logs: &Arc<SharedLogs>,
        quotas: &Arc<QuotaTable>,
    ) -> Result<Arc<Self>> {
        let reporter = TransactionReporter::new(name, logs.clone())?;
        let context = pin_init!(Self {
            reporter,
            has_had_manager: AtomicFlag::new(false),
            quotas: quotas.clone(),
            manager <- new_spinlock!(None, "binder manager"),
            manager_euid <- new_mutex!(None, "binder context"),
        });
        Arc::pin_init(context, GFP_KERNEL_ACCOUNT)
    }

    pub(crate) fn mount(&self) -> MountId {
        self.reporter.device().mount
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn manager(&self) -> Option<NodeLocator<P>> {
        self.manager.lock().clone()
    }

    pub(crate) fn describe_missing_manager(&self) -> &'static str {
        if self.has_had_manager.load(Relaxed) {
            "there is no context manager: it has died, and no servicemanager has registered on this device since"
        } else {
            "there is no context manager: no servicemanager has registered on this device"
        }
    }

    /// The caller must hold `manager_euid`.
    pub(crate) fn set_manager(&self, node: NodeLocator<P>) {
        *self.manager.lock() = Some(node);
        self.has_had_manager.store(true, Relaxed);
    }

    /// Clears the context manager if it is `process`.
    pub(crate) fn clear_manager(&self, process: &P) {
        let previous = self
            .manager
            .lock()
            .take_if(|manager| core::ptr::eq(&*manager.owner, process));
        if previous.is_some() {
            log!(DeadBinder, "the context manager of {self} has died");
        }
    }
}

impl<P> fmt::Display for Context<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reporter.device().fmt(f)
    }
}
