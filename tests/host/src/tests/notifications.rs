// SPDX-License-Identifier: GPL-2.0

use crate::{
    defs::{
        returns::Notification::{self, Cleared, Died, Frozen},
        NotificationKind::{self, Death, Freeze},
    },
    work::notification_state::NotificationState,
};
use Event::*;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Event {
    /// The owner is dead or frozen, or is not.
    Observe(bool),
    Clear,
    Read,
    Acknowledge,
}

/// Applies `event`. Only a read returns a notification, and only if one is pending.
fn apply(request: &mut NotificationState, event: Event) -> Option<Notification> {
    match event {
        Observe(is_dead_or_frozen) => request.update(is_dead_or_frozen),
        Clear => request.clear(),
        Acknowledge => request.acknowledge(),
        Read => return request.needs_queuing().then(|| request.read()),
    }
    None
}

/// Returns the result of each read in `events`.
fn collect_reads(kind: NotificationKind, events: &[Event]) -> Vec<Option<Notification>> {
    let mut request = NotificationState::new(kind);
    let notifications = events
        .iter()
        .map(|&event| (event, apply(&mut request, event)));
    notifications
        .filter(|pair| pair.0 == Read)
        .map(|pair| pair.1)
        .collect()
}

#[test]
fn death_is_reported_once() {
    let events = [Read, Observe(true), Read, Acknowledge, Observe(true), Read];
    assert_eq!(collect_reads(Death, &events), [None, Some(Died), None]);
}

#[test]
fn death_before_clear_is_reported() {
    let events = [Observe(true), Clear, Read, Read, Acknowledge, Read];
    let notifications = [Some(Died), None, Some(Cleared(Death))];
    assert_eq!(collect_reads(Death, &events), notifications);
}

#[test]
fn freeze_before_clear_is_not_reported() {
    let events = [Observe(true), Clear, Read];
    assert_eq!(collect_reads(Freeze, &events), [Some(Cleared(Freeze))]);
}

#[test]
fn new_freeze_request_reports_unfrozen_state() {
    let events = [Observe(false), Read];
    assert_eq!(collect_reads(Freeze, &events), [Some(Frozen(false))]);
}

#[test]
fn unread_freeze_notification_reports_latest_state() {
    let events = [Observe(true), Observe(false), Read, Acknowledge, Read];
    assert_eq!(collect_reads(Freeze, &events), [Some(Frozen(false)), None]);
}

#[test]
fn freeze_state_is_resent_after_ack_only_if_changed() {
    let events_with = |is_dead_or_frozen| {
        [
            Observe(true),
            Read,
            Observe(is_dead_or_frozen),
            Read,
            Acknowledge,
            Read,
        ]
    };
    let frozen = Some(Frozen(true));
    assert_eq!(
        collect_reads(Freeze, &events_with(true)),
        [frozen, None, None]
    );
    let thawed = Some(Frozen(false));
    assert_eq!(
        collect_reads(Freeze, &events_with(false)),
        [frozen, None, thawed]
    );
}

/// The owner's state, and the state that was reported to the requesting process.
#[derive(Clone, Copy, Default, Debug)]
struct NotificationModel {
    state: Option<bool>,
    reported_state: Option<bool>,
    is_cleared: bool,
    is_ack_pending: bool,
}

impl NotificationModel {
    /// A cleared request is detached from its node, and a death is permanent.
    fn allows(&self, kind: NotificationKind, event: Event) -> bool {
        match event {
            Observe(is_dead_or_frozen) => !self.is_cleared && (is_dead_or_frozen || kind == Freeze),
            Clear => !self.is_cleared,
            Acknowledge => self.is_ack_pending,
            Read => true,
        }
    }

    /// Returns whether the request still exists.
    fn check_event(&mut self, event: Event, notification: Option<Notification>) -> bool {
        assert!(
            notification.is_none() || !self.is_ack_pending,
            "two unacknowledged notifications"
        );
        match (event, notification) {
            (_, Some(Cleared(kind))) => {
                assert!(self.is_cleared);
                assert!(
                    kind == Freeze || self.reported_state == self.state,
                    "a lost death"
                );
                return false;
            }
            (_, Some(Died)) => {
                assert_eq!((self.state, self.reported_state), (Some(true), None));
                (self.reported_state, self.is_ack_pending) = (Some(true), true);
            }
            (_, Some(Frozen(is_dead_or_frozen))) => {
                assert_eq!(
                    (self.state, self.is_cleared),
                    (Some(is_dead_or_frozen), false)
                );
                (self.reported_state, self.is_ack_pending) = (Some(is_dead_or_frozen), true);
            }
            (Read, None) => {
                let is_up_to_date = !self.is_cleared && self.reported_state == self.state;
                assert!(
                    self.is_ack_pending || is_up_to_date,
                    "a pending notification was not read: {self:?}"
                );
            }
            (Observe(is_dead_or_frozen), _) => self.state = Some(is_dead_or_frozen),
            (Clear, _) => self.is_cleared = true,
            (Acknowledge, _) => self.is_ack_pending = false,
        }
        true
    }
}

fn explore(request: NotificationState, model: NotificationModel, depth: usize) {
    assert_eq!(request.is_ack_pending(), model.is_ack_pending);
    for event in [Observe(true), Observe(false), Clear, Read, Acknowledge] {
        if depth > 0 && model.allows(request.kind, event) {
            let (mut request, mut model) = (request, model);
            let needed_queuing = request.needs_queuing();
            if model.check_event(event, apply(&mut request, event)) {
                // Only a read dequeues a request.
                assert!(request.needs_queuing() || !needed_queuing || event == Read);
                explore(request, model, depth - 1);
            }
        }
    }
}

#[test]
fn no_sequence_of_ten_events_loses_or_overlaps_notifications() {
    for kind in [Death, Freeze] {
        explore(
            NotificationState::new(kind),
            NotificationModel::default(),
            10,
        );
    }
}
