// SPDX-License-Identifier: GPL-2.0

//! A process's buffer usage by sender, and the reason why it does not free the buffers.

use crate::{
    allocation::allocator::{BufferSnapshot, FreeSpaceStats},
    defs::{Offset, UserAddr},
    logging::{
        log::{self, LogCategory},
        metadata::TransactionKind,
        names::{OptionDisplay, ProcessLabel},
        pid_view::{InView, PidView},
        DebugId,
    },
    process::Process,
    sys::task::StopState,
    work::async_todo::ActiveOneway,
};
use core::{cmp::Reverse, fmt};
use kernel::{alloc::Flags, prelude::*, rbtree::RBTree, task::Pid};

/// A transaction that has been pending for this many milliseconds is reported as stalled.
pub(crate) const STALL_THRESHOLD_MS: u64 = 1000;

/// The maximum number of buffers that a failed transaction examines.
const MAX_SAMPLES: u32 = 128;

/// The buffers of one kind from one sender.
#[derive(Clone, Copy)]
pub(crate) struct SenderUsage {
    sender: Pid,
    kind: TransactionKind,
    pub(crate) buffer_count: u32,
    pub(crate) bytes: u32,
    /// Whether `buffer_count` and `bytes` are extrapolated from a sample.
    is_estimate: bool,
    /// Whether sampling may have missed an older buffer.
    is_sampled: bool,
    /// The ages of the oldest and the newest buffer.
    oldest_age_ms: u64,
    newest_age_ms: u64,
    /// The node and the code that account for the most bytes.
    target: UserAddr,
    node: DebugId,
    code: u32,
}

impl SenderUsage {
    /// Returns the usage of `buffer`, extrapolated to `span` bytes of identical buffers.
    fn new(buffer: &BufferSnapshot, span: u32) -> Self {
        let info = buffer.info;
        let age_ms = buffer.sent_at.elapsed_ms();
        let len = info.sizes.total();
        Self {
            sender: buffer.sender,
            kind: info.kind,
            buffer_count: span.checked_div(len).unwrap_or(1).max(1),
            bytes: span.max(len),
            is_estimate: span > len,
            is_sampled: span > len,
            oldest_age_ms: age_ms,
            newest_age_ms: age_ms,
            target: info.target,
            node: 0,
            code: info.code,
        }
    }

    fn add(&mut self, other: &Self) {
        self.buffer_count = self.buffer_count.saturating_add(other.buffer_count);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.is_estimate |= other.is_estimate;
        self.is_sampled |= other.is_sampled;
        self.oldest_age_ms = self.oldest_age_ms.max(other.oldest_age_ms);
        self.newest_age_ms = self.newest_age_ms.min(other.newest_age_ms);
    }
}

impl fmt::Display for InView<'_, SenderUsage> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(usage, view) = *self;
        let SenderUsage {
            sender,
            kind,
            buffer_count,
            bytes,
            oldest_age_ms,
            newest_age_ms,
            node,
            code,
            ..
        } = *usage;
        let sender = view.translate(ProcessLabel::find(sender, newest_age_ms));
        let about = if usage.is_estimate { "about " } else { "" };
        write!(f, "{sender} holds {about}{bytes} bytes in {buffer_count} ")?;
        match kind {
            TransactionKind::Sync => {
                write!(f, "synchronous calls, most to node {node} code {code:#x}")
            }
            TransactionKind::Oneway => {
                write!(f, "oneway calls, most to node {node} code {code:#x}")
            }
            TransactionKind::Reply => write!(f, "replies"),
        }?;
        write!(
            f,
            ", oldest {oldest_age_ms}ms{}",
            if usage.is_sampled { " or more" } else { "" }
        )
    }
}

/// Sender usage, sorted by bytes in descending order.
pub(crate) type SenderUsageMap = RBTree<(Reverse<u32>, Pid, TransactionKind), SenderUsage>;

/// Sums all the buffers of `process` by sender and kind, taking the lock for one buffer at a time.
/// Fails with `ENOMEM`.
pub(crate) fn count_sender_usage(process: &Process, flags: Flags) -> Result<SenderUsageMap> {
    let usages = process.buffers().map(|buffer| SenderUsage::new(&buffer, 0));
    sum_sender_usage(process, usages, flags)
}

/// Like [`count_sender_usage`], from the buffers at [`MAX_SAMPLES`] evenly spaced offsets.
fn sample_sender_usage(process: &Process, size: u32, flags: Flags) -> Result<SenderUsageMap> {
    let stride = size / MAX_SAMPLES;
    let mut last = None;
    let offsets = (0..MAX_SAMPLES).map(|index| Offset(index.wrapping_mul(stride)));
    let snapshots =
        offsets.filter_map(|offset| process.lock().allocator_mut()?.find_buffer_at(offset));
    let distinct = snapshots.filter(|buffer| last.replace(buffer.start) != Some(buffer.start));
    sum_sender_usage(
        process,
        distinct.map(|buffer| SenderUsage::new(&buffer, stride)),
        flags,
    )
}

fn sum_sender_usage(
    process: &Process,
    usages: impl Iterator<Item = SenderUsage>,
    flags: Flags,
) -> Result<SenderUsageMap> {
    let mut by_method = RBTree::<_, SenderUsage>::new();
    for usage in usages {
        let key = (usage.sender, usage.kind, usage.target, usage.code);
        match by_method.get_mut(&key) {
            Some(existing) => existing.add(&usage),
            None => drop(by_method.try_create_and_insert(key, usage, flags)?),
        }
    }

    let mut by_sender = SenderUsageMap::new();
    let mut methods = by_method.values().peekable();
    while let Some(first) = methods.next() {
        let mut total = *first;
        let mut largest = first;
        while let Some(next) =
            methods.next_if(|usage| (usage.sender, usage.kind) == (total.sender, total.kind))
        {
            total.add(next);
            if next.bytes > largest.bytes {
                largest = next;
            }
        }
        let mut state = process.lock();
        total.node = state
            .nodes
            .get(largest.target)
            .map_or(0, |node| node.serial.id());
        total.code = largest.code;
        if let Some(allocator) = state
            .allocator_mut()
            .filter(|_| total.kind == TransactionKind::Oneway)
        {
            let usage = allocator.get_async_usage(total.sender);
            total.buffer_count = usage.buffer_count;
            total.bytes = usage.bytes;
            total.is_estimate = false;
        }
        drop(state);
        by_sender.try_create_and_insert(
            (Reverse(total.bytes), total.sender, total.kind),
            total,
            flags,
        )?;
    }
    Ok(by_sender)
}

/// The reason why a process makes no progress on its transactions.
pub(crate) enum StallReason {
    /// Frozen by `BINDER_FREEZE`, for this many milliseconds.
    Frozen(u64),
    Stopped(StopState),
    /// This oneway transaction has been active, or queued, for [`STALL_THRESHOLD_MS`] or more.
    Oneway(BufferSnapshot),
}

impl StallReason {
    /// Returns the reason why the whole process cannot run, if any.
    pub(crate) fn from_process(process: &Process) -> Option<Self> {
        let freeze_stats = process
            .lock()
            .freeze
            .stats()
            .filter(|_| process.is_known_frozen());
        freeze_stats
            .map(|stats| Self::Frozen(stats.since.elapsed_ms()))
            .or_else(|| process.get_stop_state().map(Self::Stopped))
    }
}

impl ActiveOneway {
    pub(crate) fn is_stalled(&self) -> bool {
        self.since.elapsed_ms() >= STALL_THRESHOLD_MS
    }
}

/// The text that follows the name of the process.
impl fmt::Display for InView<'_, StallReason> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(reason, view) = *self;
        match reason {
            StallReason::Frozen(age_ms) => write!(f, "is frozen, for {age_ms}ms"),
            StallReason::Stopped(StopState::Frozen) => f.write_str("is frozen by its cgroup"),
            StallReason::Stopped(StopState::Stopped) => {
                f.write_str("is stopped, by a signal or a debugger")
            }
            StallReason::Oneway(buffer) => {
                let verb = if buffer.is_delivered {
                    "is stuck in"
                } else {
                    "has not read"
                };
                write!(
                    f,
                    "{verb} {} from {}",
                    buffer.label(),
                    view.translate(buffer.find_sender())
                )
            }
        }
    }
}

/// Logs that `receiver` has no free space for `len` bytes, and which sender uses the space. The
/// caller may be a real-time task, so this examines a bounded number of buffers and allocates with
/// `GFP_NOWAIT`.
#[cold]
pub(crate) fn log_allocation_failure(receiver: &Process, len: u32, kind: TransactionKind) {
    let source = Some(receiver.context.reporter.log_source());
    if !LogCategory::NoSpace.should_log(source) {
        return;
    }
    let free_space = receiver
        .lock()
        .allocator_mut()
        .map(|allocator| allocator.get_free_space_stats());
    let Some(FreeSpaceStats {
        size,
        buffer_count,
        largest_free_range,
        free_async_space,
    }) = free_space
    else {
        return;
    };
    let by_sender = if buffer_count > MAX_SAMPLES {
        sample_sender_usage(receiver, size, GFP_NOWAIT)
    } else {
        count_sender_usage(receiver, GFP_NOWAIT)
    };
    // If a free range is large enough, only other oneway transactions can have caused the failure.
    let is_competing =
        |usage: &&SenderUsage| len > largest_free_range || usage.kind == TransactionKind::Oneway;
    let max_len = if kind == TransactionKind::Oneway {
        size / 2
    } else {
        size
    };
    let can_fit = len <= max_len;
    let top_sender = by_sender
        .ok()
        .and_then(|by_sender| by_sender.values().find(is_competing).copied());
    let top_sender = top_sender.filter(|_| can_fit);
    let find_stalled_oneway = || {
        let oneways = receiver.active_oneways().take(MAX_SAMPLES as usize);
        oneways
            .filter(|(_, active)| active.is_stalled())
            .max_by_key(|(buffer, active)| (buffer.is_delivered, active.queued_count.get()))
            .map(|(buffer, _)| StallReason::Oneway(buffer))
    };
    let reason = StallReason::from_process(receiver).or_else(find_stalled_oneway);
    log::print_line(
        source,
        format_args!(
            "no free range for {len} bytes in a mapping of {size}: {buffer_count} buffers live, \
             largest free range {largest_free_range}, {free_async_space} free for oneway calls; \
             the receiver is {}{}{}{}{}{}",
            receiver.label(),
            OptionDisplay(reason.as_ref().map(|_| ", which ")),
            OptionDisplay(
                reason
                    .as_ref()
                    .map(|reason| InView(reason, PidView::GLOBAL))
            ),
            OptionDisplay((!can_fit).then_some("; this exceeds the maximum size")),
            OptionDisplay(top_sender.map(|_| "; ")),
            OptionDisplay(
                top_sender
                    .as_ref()
                    .map(|top_sender| InView(top_sender, PidView::GLOBAL))
            ),
        ),
    );
}
