// SPDX-License-Identifier: GPL-2.0

//! Joins events into calls.
//!
//! A transaction's id joins its send to its receipt. A reply has a new id, so the replying thread's
//! stack joins it to its call. Nothing is joined across a loss of events.

use std::num::NonZeroUsize;

use super::calls::{BufferState, Call, CallTable, Frame, LastSent, Sequence};
use super::rows::{Method, Outcome, RowKey, RowTable};
use super::tasks::{ProcessReader, TaskTable};
use super::Setup;
use crate::trace::event::{
    Event, EventKind, NetlinkReport, NodeId, Pid, Transaction, TransactionId,
};

/// How long after its main thread's exit a process may still receive or reply.
const EXIT_GRACE_NS: u64 = 1_000_000_000;

pub struct Tracker {
    pub rows: RowTable,
    pub calls: CallTable,
    tasks: TaskTable,
    pub setup: Setup,
    /// The node and target pid of each new row, for the owner to drain.
    pub called_nodes: Vec<(NodeId, Pid)>,
    /// Failures whose call is unknown, as for a reply to a call from before the start.
    pub unattributed_failure_count: u64,
    /// How many CPUs' events are missing at the current time.
    loss_depth: u32,
    last_sweep_ns: u64,
}

impl Tracker {
    pub fn new(setup: Setup, max_row_count: NonZeroUsize) -> Self {
        Self {
            rows: RowTable::new(max_row_count),
            calls: CallTable::default(),
            tasks: TaskTable::default(),
            setup,
            called_nodes: Vec::new(),
            unattributed_failure_count: 0,
            loss_depth: 0,
            last_sweep_ns: 0,
        }
    }

    pub fn handle_event(&mut self, event: &Event, reader: &mut ProcessReader) {
        let &Event { time_ns, tid, .. } = event;
        match event.kind {
            EventKind::Sent(transaction) => {
                self.end_last_sent(tid);
                // After a wrap, two queued transactions can have one id. Neither can be joined, nor
                // can the calls that they are nested in.
                let is_ambiguous = self.calls.find_queued(transaction.id).is_some();
                if is_ambiguous {
                    self.calls.clear();
                }
                if transaction.is_reply {
                    self.handle_reply(event, transaction);
                } else {
                    let is_joinable = !is_ambiguous && self.loss_depth == 0;
                    self.handle_call(event, transaction, is_joinable, reader);
                }
            }
            EventKind::Allocated { id, size } => self.handle_allocation(tid, id, size),
            EventKind::Received { id } => self.handle_receipt(event, id),
            EventKind::Released { id } => self.handle_release(tid, id),
            EventKind::Superseded { id } => {
                if let Some(sequence) = self.calls.find_queued(id) {
                    self.end_call(sequence, Outcome::Superseded);
                }
            }
            EventKind::Reported(report) if report.from_tid == tid => {
                self.handle_send_report(event, report, reader);
            }
            EventKind::Reported(report) => self.handle_delivery_report(event, report, reader),
            EventKind::HandlePassed { .. } => {}
            EventKind::TaskCreated {
                tid: child,
                is_thread: true,
                ..
            } => {
                self.tasks.add_thread(child, tid);
            }
            EventKind::TaskCreated {
                tid: child, comm, ..
            } => {
                self.tasks.add_process(child, &comm, time_ns);
            }
            EventKind::TaskRenamed { tid, comm } => self.tasks.rename_task(tid, &comm),
            EventKind::TaskExited { comm } => {
                self.tasks.remove_task(tid, &comm, time_ns);
                let last_sent = self.calls.remove_thread(tid);
                self.check_unreported_failure(last_sent);
            }
            EventKind::LossStarted => self.set_loss_depth(self.loss_depth + 1),
            EventKind::LossEnded => self.set_loss_depth(self.loss_depth.saturating_sub(1)),
        }
    }

    /// Fails the calls to processes that have exited, which the C driver does not report.
    pub fn advance(&mut self, now_ns: u64) {
        if now_ns - self.last_sweep_ns >= EXIT_GRACE_NS / 2 {
            self.last_sweep_ns = now_ns;
            self.fail_calls_to_exited(now_ns.saturating_sub(EXIT_GRACE_NS));
        }
    }

    /// Like [`Self::advance`], but no more events will come.
    pub fn finish(&mut self) {
        self.fail_calls_to_exited(u64::MAX);
    }

    pub fn reset(&mut self) {
        self.rows.clear();
        self.calls.dropped_count = 0;
        self.unattributed_failure_count = 0;
    }

    fn set_loss_depth(&mut self, depth: u32) {
        self.loss_depth = depth;
        self.calls.clear();
        self.tasks.invalidate();
    }

    fn handle_call(
        &mut self,
        event: &Event,
        transaction: Transaction,
        is_joinable: bool,
        reader: &mut ProcessReader,
    ) {
        let &Event { time_ns, tid, .. } = event;
        let Transaction {
            id,
            node,
            to_pid,
            code,
            is_oneway,
            ..
        } = transaction;
        let caller = self.tasks.get_owner(tid, time_ns, reader);
        if caller.pid == self.setup.own_pid {
            return;
        }
        let target = Some(self.tasks.get_process(to_pid, time_ns, reader));
        let key = RowKey {
            caller,
            method: Method {
                target,
                node,
                code,
                is_oneway,
            },
        };
        if self.rows.update_row(&key, |row| row.count += 1) {
            self.called_nodes.push((node, to_pid));
        }
        // A thread cannot make a synchronous call while it waits for a reply.
        if !is_oneway
            && let Some(Frame {
                sequence,
                is_incoming: false,
            }) = self.calls.get_top_frame(tid)
        {
            self.end_unanswered_call(sequence);
        }
        let sequence = if is_joinable {
            Some(self.calls.insert_call(Call {
                id,
                key: key.clone(),
                caller_tid: tid,
                sent_ns: time_ns,
                received_ns: None,
                is_orphaned: false,
            }))
        } else {
            self.calls.dropped_count += 1;
            None
        };
        let buffer = BufferState::Unallocated;
        self.calls.get_thread(tid).last_sent = Some(LastSent {
            id,
            key,
            is_reply: false,
            sequence,
            buffer,
        });
    }

    fn handle_allocation(&mut self, tid: Pid, id: TransactionId, size: u64) {
        let last_sent = self.calls.get_thread(tid).last_sent.as_mut();
        if let Some(sent) = last_sent.filter(|sent| sent.id == id) {
            sent.buffer = BufferState::Allocated;
            self.rows.update_row(&sent.key, |row| match sent.is_reply {
                true => row.reply_bytes += size,
                false => row.request_bytes += size,
            });
        }
    }

    fn handle_release(&mut self, tid: Pid, id: TransactionId) {
        let last_sent = self.calls.get_thread(tid).last_sent.as_mut();
        if let Some(sent) = last_sent.filter(|sent| sent.id == id) {
            sent.buffer = BufferState::Released;
            if !self.setup.has_netlink {
                self.end_last_sent(tid);
            }
        }
    }

    fn handle_receipt(&mut self, event: &Event, id: TransactionId) {
        let Some((sequence, call)) = self.calls.receive_call(id, event.tid, event.time_ns) else {
            return;
        };
        let queue_ns = event.time_ns.saturating_sub(call.sent_ns);
        self.rows
            .update_row(&call.key, |row| row.queue.record(queue_ns));
        // A process can outlive its main thread.
        if let Some(target) = &call.key.method.target {
            let is_recent = |&exit_ns: &u64| event.time_ns.saturating_sub(exit_ns) < EXIT_GRACE_NS;
            target.exit_ns.update(|exit_ns| exit_ns.filter(is_recent));
        }
        if call.key.method.is_oneway {
            self.calls.remove_call(sequence);
        }
    }

    fn handle_reply(&mut self, event: &Event, reply: Transaction) {
        let Some(sequence) = self.calls.find_incoming(event.tid, reply.to_tid) else {
            return;
        };
        while let Some(frame) = self.calls.get_top_frame(event.tid)
            && frame.sequence != sequence
        {
            self.end_unanswered_call(frame.sequence);
        }
        self.calls.get_thread(event.tid).last_sent =
            self.complete_call(sequence, event.time_ns).map(|key| {
                let buffer = BufferState::Unallocated;
                LastSent {
                    id: reply.id,
                    key,
                    is_reply: true,
                    sequence: None,
                    buffer,
                }
            });
    }

    /// Records the service time of a call whose server replies at `now_ns`.
    fn complete_call(&mut self, sequence: Sequence, now_ns: u64) -> Option<RowKey> {
        let call = self.calls.remove_call(sequence)?;
        let service_ns = now_ns.saturating_sub(call.received_ns?);
        self.rows
            .update_row(&call.key, |row| row.service.record(service_ns));
        Some(call.key)
    }

    /// Handles a report that the sender caused, about the transaction that it is sending.
    fn handle_send_report(
        &mut self,
        event: &Event,
        report: NetlinkReport,
        reader: &mut ProcessReader,
    ) {
        let &Event { time_ns, tid, .. } = event;
        let outcome = Outcome::from_return_code(report.return_code);
        let last_sent = &mut self.calls.get_thread(tid).last_sent;
        if !outcome.is_failure() {
            if let Some(sent) = last_sent.as_ref().filter(|_| self.loss_depth == 0) {
                self.rows.add_outcome(&sent.key, outcome);
            }
        } else if self.loss_depth != 0 {
            self.unattributed_failure_count += 1;
        } else if let Some(sent) = last_sent.take_if(|sent| sent.buffer != BufferState::Allocated) {
            self.fail_sent(sent, outcome);
        } else if report.is_reply {
            // There is no event for a reply to a dead caller.
            let frame = self
                .calls
                .get_top_frame(tid)
                .filter(|frame| frame.is_incoming);
            match frame.and_then(|frame| self.complete_call(frame.sequence, time_ns)) {
                Some(key) => self.rows.add_outcome(&key, outcome),
                None => self.unattributed_failure_count += 1,
            }
        } else {
            // Nor is there one for a call to a dead node or an invalid handle.
            let caller = self.tasks.get_owner(tid, time_ns, reader);
            let NetlinkReport {
                to_pid,
                code,
                is_oneway,
                ..
            } = report;
            let target = (to_pid != 0).then(|| self.tasks.get_process(to_pid, time_ns, reader));
            if caller.pid != self.setup.own_pid {
                let key = RowKey {
                    caller,
                    method: Method {
                        target,
                        node: 0,
                        code,
                        is_oneway,
                    },
                };
                self.rows.update_row(&key, |row| row.count += 1);
                self.rows.add_outcome(&key, outcome);
            }
        }
    }

    /// Handles a report about a call that was sent earlier, which only rust_binder makes.
    fn handle_delivery_report(
        &mut self,
        event: &Event,
        report: NetlinkReport,
        reader: &mut ProcessReader,
    ) {
        let outcome = Outcome::from_return_code(report.return_code);
        if report.is_reply || report.to_pid == 0 {
            return;
        }
        let target = self.tasks.get_process(report.to_pid, event.time_ns, reader);
        // One sweep finds all of a dead process's backlog.
        if outcome == Outcome::DeadReply && target.exit_ns.get().is_some() {
            return;
        }
        let call = self.calls.iter().find(
            |(
                _,
                Call {
                    caller_tid, key, ..
                },
            )| {
                let method = &key.method;
                (*caller_tid, method.code, method.is_oneway)
                    == (report.from_tid, report.code, report.is_oneway)
                    && method.target.as_ref() == Some(&target)
            },
        );
        if let Some((sequence, _)) = call {
            self.end_call(sequence, outcome);
        }
    }

    fn end_last_sent(&mut self, tid: Pid) {
        let last_sent = self.calls.get_thread(tid).last_sent.take();
        self.check_unreported_failure(last_sent);
    }

    fn check_unreported_failure(&mut self, last_sent: Option<LastSent>) {
        let failed = last_sent.filter(|sent| sent.buffer != BufferState::Allocated);
        if let Some(sent) = failed.filter(|_| self.loss_depth == 0) {
            self.fail_sent(sent, Outcome::UnknownFailure);
        }
    }

    fn fail_sent(&mut self, sent: LastSent, outcome: Outcome) {
        match sent.sequence {
            Some(sequence) => self.end_call(sequence, outcome),
            None => self.rows.add_outcome(&sent.key, outcome),
        }
    }

    fn end_call(&mut self, sequence: Sequence, outcome: Outcome) {
        if let Some(call) = self.calls.remove_call(sequence) {
            self.rows.add_outcome(&call.key, outcome);
        }
    }

    /// Ends a call that its caller or server has evidently finished with, without a reply.
    fn end_unanswered_call(&mut self, sequence: Sequence) {
        if let Some(call) = self.calls.remove_call(sequence) {
            let outcome = match get_target_exit_ns(&call) {
                Some(_) => Outcome::DeadReply,
                None => Outcome::UnknownFailure,
            };
            self.rows.add_outcome(&call.key, outcome);
        }
    }

    fn fail_calls_to_exited(&mut self, latest_exit_ns: u64) {
        let is_dead =
            |call: &Call| get_target_exit_ns(call).is_some_and(|time| time <= latest_exit_ns);
        let dead_calls = self.calls.iter().filter(|(_, call)| is_dead(call));
        for sequence in dead_calls.map(|(sequence, _)| sequence).collect::<Vec<_>>() {
            self.end_call(sequence, Outcome::DeadReply);
        }
    }
}

fn get_target_exit_ns(call: &Call) -> Option<u64> {
    call.key.method.target.as_ref()?.exit_ns.get()
}
