// SPDX-License-Identifier: GPL-2.0

//! The log files, in debugfs and in binderfs.

use super::{
    devices, processes,
    state::{self, Scope},
    stats, summary, waits, LogScope,
};
use crate::{
    logging::mount::MountId,
    registry::Registry,
    sys::{
        bug::warn_if_none,
        debugfs::{DebugfsDirectory, DebugfsEntry},
        seq_file::SeqShow,
        text::TextBuffer,
    },
};
use kernel::{
    prelude::*,
    rbtree::RBTree,
    str::CString,
    sync::{new_mutex, Arc, Mutex},
    task::Pid,
};

#[derive(Clone, Copy)]
pub(crate) enum LogFileKind {
    State(Scope),
    HashedState(Scope),
    Process(Pid),
    Stats,
    TransactionLog,
    FailedTransactionLog,
    Waits,
    Processes,
    Devices,
    Summary,
}

/// The log files and their names, except the per-process files.
pub(crate) const FILES: &[(&CStr, LogFileKind)] = &[
    (c"state", LogFileKind::State(Scope::All)),
    (c"state_hashed", LogFileKind::HashedState(Scope::All)),
    (c"stats", LogFileKind::Stats),
    (c"transactions", LogFileKind::State(Scope::Busy)),
    (
        c"transactions_hashed",
        LogFileKind::HashedState(Scope::Busy),
    ),
    (c"transaction_log", LogFileKind::TransactionLog),
    (c"failed_transaction_log", LogFileKind::FailedTransactionLog),
    (c"waits", LogFileKind::Waits),
    (c"processes", LogFileKind::Processes),
    (c"devices", LogFileKind::Devices),
    (c"summary", LogFileKind::Summary),
];

pub(crate) struct LogFile {
    registry: Arc<Registry>,
    kind: LogFileKind,
    scope: LogScope,
}

impl LogFile {
    pub(crate) fn new(files: &LogFiles, kind: LogFileKind, scope: LogScope) -> Self {
        Self {
            registry: files.registry.clone(),
            kind,
            scope,
        }
    }

    pub(crate) fn for_process(files: &LogFiles, pid: Pid) -> Self {
        Self::new(files, LogFileKind::Process(pid), LogScope::GLOBAL)
    }
}

impl SeqShow for LogFile {
    fn show(&self, out: &TextBuffer) -> Result {
        let registry = &self.registry;
        match self.kind {
            LogFileKind::State(scope) => state::show_all(registry, scope, false, out),
            LogFileKind::HashedState(scope) => state::show_all(registry, scope, true, out),
            LogFileKind::Process(pid) => state::show_process(registry, pid, out),
            LogFileKind::Stats => stats::show(registry, out),
            LogFileKind::TransactionLog => registry.logs.transactions.show_all(out),
            LogFileKind::FailedTransactionLog => registry.logs.failures.show(out),
            LogFileKind::Waits => waits::show(registry, self.scope.pids, out),
            LogFileKind::Processes => processes::show(registry, self.scope.pids, out),
            LogFileKind::Devices => devices::show(registry, self.scope, out),
            LogFileKind::Summary => summary::show(registry, self.scope, out),
        }
    }
}

/// Returns the lowest pid, from `lower_bound` up, that the `binder_logs/proc` of `mount` lists. It
/// lists the processes that use that mount's devices or those in `/dev`.
pub(crate) fn find_listed_pid(files: &LogFiles, mount: MountId, lower_bound: u32) -> Option<u32> {
    let mut processes = files.registry.processes_from(lower_bound.try_into().ok()?);
    let found = processes.find(|process| [mount, MountId::DEV].contains(&process.context.mount()));
    found?.pid.try_into().ok()
}

/// `binder/proc` in debugfs.
struct DebugfsProcDirectory {
    directory: DebugfsDirectory,
    /// For each pid, its number of open files and its debugfs entry.
    logs: RBTree<Pid, (usize, DebugfsEntry)>,
}

/// The state shared by all log files.
#[pin_data]
pub(crate) struct LogFiles {
    registry: Arc<Registry>,
    /// The per-process logs in debugfs. `Some` while the [`DebugfsRegistration`] exists.
    #[pin]
    proc: Mutex<Option<DebugfsProcDirectory>>,
}

impl LogFiles {
    pub(crate) fn new(registry: &Arc<Registry>) -> Result<Arc<Self>> {
        let files = pin_init!(Self {
            registry: registry.clone(),
            proc <- new_mutex!(None, "binder debugfs"),
        });
        Arc::pin_init(files, GFP_KERNEL)
    }

    /// Counts an open file of `pid`, and creates its debugfs entry for the first. Fails with
    /// `ENODEV` if debugfs is not registered, or with `ENOMEM`.
    pub(crate) fn add_process(&self, pid: Pid) -> Result {
        let mut proc = self.proc.lock();
        let DebugfsProcDirectory { directory, logs } = Option::as_mut(&mut proc).ok_or(ENODEV)?;
        if let Some((open_count, _)) = logs.get_mut(&pid) {
            *open_count = open_count.saturating_add(1);
            return Ok(());
        }
        let name = CString::try_from_fmt(fmt!("{pid}"))?;
        let entry = directory.add(&name, LogFile::for_process(self, pid))?;
        logs.try_create_and_insert(pid, (1, entry), GFP_KERNEL_ACCOUNT)
            .map(drop)
    }

    pub(crate) fn remove_process(&self, pid: Pid) {
        let mut proc = self.proc.lock();
        let entry = Option::as_mut(&mut proc).and_then(|proc| proc.logs.find_mut(&pid));
        if let Some(mut entry) = warn_if_none!(entry, "an open file has no debugfs entry") {
            match &mut entry.get_mut().0 {
                1 => drop(entry.remove()),
                open_count => *open_count = open_count.saturating_sub(1),
            }
        }
    }
}

/// `binder/` in debugfs, until this is dropped.
pub(crate) struct DebugfsRegistration {
    files: Arc<LogFiles>,
    entries: KVec<DebugfsEntry>,
}

impl DebugfsRegistration {
    pub(crate) fn new(files: &Arc<LogFiles>) -> Result<Self> {
        let mut registration = Self {
            files: files.clone(),
            entries: KVec::new(),
        };
        let root = DebugfsDirectory::new(c"binder", None)?;
        let directory = DebugfsDirectory::new(c"proc", Some(&root))?;
        *files.proc.lock() = Some(DebugfsProcDirectory {
            directory,
            logs: RBTree::new(),
        });
        for &(name, kind) in FILES {
            let entry = root.add(name, LogFile::new(files, kind, LogScope::GLOBAL))?;
            registration.entries.push(entry, GFP_KERNEL)?;
        }
        Ok(registration)
    }
}

impl Drop for DebugfsRegistration {
    fn drop(&mut self) {
        *self.files.proc.lock() = None;
    }
}
