// SPDX-License-Identifier: GPL-2.0

//! Logs the transaction that prevents a process from being frozen.

use crate::{
    logging::{
        log::{self, LogCategory},
        metadata::{TransactionKind, TransactionLabel},
        names::ProcessLabel,
    },
    process::Process,
    snapshot::{ListReader, ProcessSnapshot, TodoExtent, WorkSnapshot},
};
use core::fmt::Arguments;
use kernel::sync::{Arc, Mutex};

#[cold]
pub(crate) fn log_failed_freeze(process: &Arc<Process>, reader: &Mutex<ListReader>) {
    let source = Some(process.context.reporter.log_source());
    if !LogCategory::FailedFreeze.should_log(source) {
        return;
    }
    let print = |reason: Arguments<'_>| {
        log::print_line(
            source,
            format_args!("cannot freeze {}: {reason}", process.label()),
        );
    };
    // The freezer must not wait for a reader of the logs, which may be getting no CPU time.
    let snapshot = reader.try_lock().and_then(|mut reader| {
        ProcessSnapshot::new(process.clone(), TodoExtent::Head, &mut reader).ok()
    });
    if snapshot
        .and_then(|snapshot| print_blocker(&snapshot, print))
        .is_none()
    {
        print(format_args!(
            "a transaction was outstanding; see its log in proc/"
        ));
    }
}

/// Prints one outstanding transaction and its peer, or returns `None` if it finds none.
fn print_blocker(snapshot: &ProcessSnapshot, print: impl Fn(Arguments<'_>)) -> Option<()> {
    match snapshot
        .threads
        .iter()
        .find_map(|thread| Some((thread.thread.tid(), thread.stack.first()?)))
    {
        Some((tid, WorkSnapshot::Transaction(incoming))) => {
            let (label, sender) = (incoming.metadata.label(), incoming.metadata.find_sender());
            print(format_args!(
                "its thread {tid} is serving {label} from {sender}"
            ));
        }
        Some((tid, WorkSnapshot::Outgoing(outgoing))) => {
            let label = TransactionLabel {
                kind: TransactionKind::Sync,
                id: outgoing.id,
                code: outgoing.code,
                age_ms: outgoing.sent_at.elapsed_ms(),
            };
            let receiver = ProcessLabel::find(outgoing.to.get(), label.age_ms);
            print(format_args!(
                "its thread {tid} waits for the reply to {label} to {receiver}"
            ));
        }
        _ => match snapshot.transactions().next() {
            Some(unread) => {
                let metadata = &unread.transaction.metadata;
                let (label, sender) = (metadata.label(), metadata.find_sender());
                print(format_args!("it has not read {label} from {sender}"));
            }
            None => {
                let mut oneways = snapshot.process.active_oneways();
                let (buffer, active) = oneways.find(|(_, active)| active.queued_count.get() > 0)?;
                let (count, label, sender) = (
                    active.queued_count.get(),
                    buffer.label(),
                    buffer.find_sender(),
                );
                print(format_args!(
                    "{count} oneway calls wait until it frees {label} from {sender}"
                ));
            }
        },
    }
    Some(())
}
