// SPDX-License-Identifier: GPL-2.0

//! Reporting of transaction results to the transaction logs, the kernel log and netlink.

use super::{
    failure_log::{FailureLog, FailureRecord, FailureRing},
    log::{self, LogCategory, LogSource},
    metadata::{TransactionKind, TransactionMetadata},
    names::{get_return_name, DeviceName, OptionDisplay, ProcessLabel},
    rate_limit::RateLimiter,
    transaction_log::TransactionLog,
};
use crate::{
    defs::{command::TransactionCommand, returns::ReturnCode},
    error::TransactionError,
    sys::{attributes::NetlinkReport, jiffies::Jiffies32, netlink, trace},
};
use core::fmt::Arguments;
use kernel::{
    prelude::*,
    str::CString,
    sync::{new_spinlock, Arc, SpinLock},
};

/// The logs that all devices write.
#[pin_data]
pub(crate) struct SharedLogs {
    pub(crate) transactions: TransactionLog,
    pub(crate) failures: Pin<KBox<FailureLog>>,
    #[pin]
    rate_limiter: SpinLock<RateLimiter>,
}

impl SharedLogs {
    /// Fails with `ENOMEM`.
    pub(crate) fn new() -> Result<Arc<Self>> {
        let rate_limiter = RateLimiter::new()?;
        let logs = try_pin_init!(Self {
            transactions: TransactionLog::new()?,
            failures: FailureLog::new()?,
            rate_limiter <- new_spinlock!(rate_limiter, "binder rate limiter"),
        });
        Arc::pin_init(logs, GFP_KERNEL)
    }
}

/// Records the transactions of one device.
pub(crate) struct TransactionReporter {
    device: Arc<DeviceName>,
    failures: FailureRing,
    logs: Arc<SharedLogs>,
}

impl TransactionReporter {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(device: DeviceName, logs: Arc<SharedLogs>) -> Result<Self> {
        let device = Arc::new(device, GFP_KERNEL_ACCOUNT)?;
        let failures = FailureRing::new();
        Ok(Self {
            device,
            failures,
            logs,
        })
    }

    pub(crate) fn log_source(&self) -> LogSource<'_> {
        LogSource {
            device: &self.device,
            rate_limiter: &self.logs.rate_limiter,
        }
    }

    pub(crate) fn device(&self) -> &DeviceName {
        &self.device
    }

    /// Records a transaction that is prepared and about to be queued.
    pub(crate) fn record_sent(&self, metadata: &TransactionMetadata) {
        self.logs
            .transactions
            .record(&self.device, metadata, Default::default());
    }

    /// Records a failed transaction. For a reply, `code` is that of the transaction it replies to.
    pub(crate) fn record_failure(
        &self,
        (metadata, code): (&TransactionMetadata, u32),
        request: &TransactionCommand<'_>,
        error: &TransactionError,
        receiver: Option<ProcessLabel>,
    ) {
        self.logs
            .transactions
            .record(&self.device, metadata, (*error).into());
        self.add_failure_record((metadata, code), *error, receiver);
        self.send_report(metadata, error.return_code);

        let category = match error.return_code {
            _ if error.is_user_error && LogCategory::UserError.is_enabled() => {
                LogCategory::UserError
            }
            ReturnCode::FrozenReply => LogCategory::FailedAsFrozen,
            ReturnCode::DeadReply => LogCategory::FailedAsDead,
            _ if i32::from(error.errno) == ENOSPC.to_errno() => LogCategory::FailedForSpace,
            _ => LogCategory::FailedTransaction,
        };
        if category.should_log(Some(self.log_source())) {
            let (kind, id) = (metadata.kind.name().trim_end(), metadata.serial.id());
            let (to, handle) = (metadata.to, metadata.handle.0);
            let (reason, errno) = (error.reason, error.errno);
            let return_name = get_return_name(error.return_code.code());
            let (data_size, offsets_size) = (request.wire().data_size, request.wire().offsets_size);
            log::print_line(
                Some(self.log_source()),
                format_args!(
                    "{kind} {id} to {to} failed: {reason} ({return_name}, errno {errno}; \
                     handle {handle} code {code:#x} size {data_size}:{offsets_size}:{}){}{}",
                    request.buffers_size,
                    OptionDisplay(receiver.map(|_| ", for ")),
                    OptionDisplay(receiver),
                ),
            );
        }
        if error.is_user_error {
            log::stop_on_user_error();
        }
    }

    /// Adds to `failed_transaction_log` a transaction that was sent, but will never be read or
    /// replied to.
    pub(crate) fn record_dropped(&self, metadata: &TransactionMetadata, error: TransactionError) {
        let receiver = ProcessLabel::find(metadata.to.pid, metadata.age_ms());
        self.add_failure_record((metadata, metadata.code), error, Some(receiver));
    }

    fn add_failure_record(
        &self,
        (metadata, code): (&TransactionMetadata, u32),
        error: TransactionError,
        receiver: Option<ProcessLabel>,
    ) {
        let record = FailureRecord {
            metadata: *metadata,
            device: self.device.clone(),
            error,
            failed_at: Jiffies32::now(),
            code,
            sender: metadata.find_sender(),
            receiver,
        };
        self.logs.failures.record(&self.failures, record);
    }

    /// Notifies netlink listeners that a transaction failed or caused a warning. May sleep.
    #[cold]
    pub(crate) fn send_report(&self, metadata: &TransactionMetadata, return_code: ReturnCode) {
        if !netlink::has_listeners() {
            return;
        }
        let report = NetlinkReport {
            error: return_code.code(),
            from_pid: metadata.from.pid,
            from_tid: metadata.from.tid,
            to_pid: metadata.to.pid,
            to_tid: metadata.to.tid,
            is_reply: metadata.kind == TransactionKind::Reply,
            flags: metadata.flags.0,
            code: metadata.code,
            data_size: metadata.data_size,
        };
        // Escapes the name, so that the device's creator cannot inject lines into the trace.
        let escaped = CString::try_from_fmt(format_args!("{}", self.device()));
        trace::netlink_report(
            escaped.as_deref().unwrap_or_default().into(),
            report.error,
            report.from_pid,
            report.from_tid,
            report.to_pid,
            report.to_tid,
            report.is_reply,
            report.flags,
            report.code,
            report.data_size as usize,
        );
        if netlink::send_report(self.device.unescaped(), &report).is_err() {
            let id = metadata.serial.id();
            log::log_line(
                LogCategory::FailedTransaction,
                Some(self.log_source()),
                format_args!("no report of transaction {id} was sent"),
            );
        }
    }
}

/// One exit may fill at most half of its device's entries in `failed_transaction_log`.
const MAX_RECORDED_COUNT: u32 = 16;

/// The transactions that are dropped when a process or a thread exits. One log line covers all.
pub(crate) struct DroppedTransactions<'a> {
    reporter: &'a TransactionReporter,
    /// The error that `failed_transaction_log` shows for each transaction.
    error: TransactionError,
    unreplied_count: u32,
    undelivered_count: u32,
    recorded_count: u32,
    /// The first dropped synchronous transaction, or else the first of any kind.
    example: Option<TransactionMetadata>,
}

impl<'a> DroppedTransactions<'a> {
    /// `reason` is the cause that `failed_transaction_log` shows.
    pub(crate) fn new(reporter: &'a TransactionReporter, reason: &'static str) -> Self {
        Self {
            reporter,
            error: TransactionError::new(ReturnCode::DeadReply, None, reason),
            unreplied_count: 0,
            undelivered_count: 0,
            recorded_count: 0,
            example: None,
        }
    }

    /// Counts and reports one transaction. May sleep.
    pub(crate) fn add(&mut self, metadata: &TransactionMetadata, was_read: bool) {
        self.reporter.send_report(metadata, self.error.return_code);
        let count = if was_read {
            &mut self.unreplied_count
        } else {
            &mut self.undelivered_count
        };
        *count = count.saturating_add(1);
        if self.example.is_none_or(|example| {
            example.kind != TransactionKind::Sync && metadata.kind == TransactionKind::Sync
        }) {
            self.example = Some(*metadata);
        }
        // A reply that its dead caller has not read affects no other process.
        let max_count = match metadata.kind {
            TransactionKind::Sync => MAX_RECORDED_COUNT,
            TransactionKind::Oneway => MAX_RECORDED_COUNT / 2,
            TransactionKind::Reply => 0,
        };
        if self.recorded_count < max_count {
            self.recorded_count = self.recorded_count.saturating_add(1);
            self.reporter.record_dropped(metadata, self.error);
        }
    }

    /// Logs the totals, unless nothing was dropped. `exit_description` starts the line, and names
    /// the process or thread.
    pub(crate) fn log_total(self, exit_description: Arguments<'_>) {
        let source = Some(self.reporter.log_source());
        let (unreplied_count, undelivered_count) = (self.unreplied_count, self.undelivered_count);
        let should_log = |_: &_| LogCategory::DeadTransaction.should_log(source);
        if let Some(example) = self.example.filter(should_log) {
            log::print_line(
                source,
                format_args!(
                    "{exit_description} with {unreplied_count} transactions awaiting a reply and \
                     {undelivered_count} undelivered, such as {} from {}",
                    example.label(),
                    example.find_sender(),
                ),
            );
        }
    }
}
