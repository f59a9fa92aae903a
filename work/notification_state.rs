// SPDX-License-Identifier: GPL-2.0

//! The state machine of one death or freeze notification request.
//!
//! A request has at most one unacknowledged `BR_DEAD_BINDER` or `BR_FROZEN_BINDER`, and reports
//! nothing more until that is acknowledged. The last return of a cleared request is its
//! `BR_CLEAR_*_NOTIFICATION_DONE`.

use crate::defs::{returns::Notification, NotificationKind};

#[derive(Clone, Copy, PartialEq, Debug)]
enum AckStage {
    Idle,
    Pending,
    /// A notification has been read but not acknowledged.
    Delivered,
    /// Like `Delivered`, and another notification follows the acknowledgement.
    DeliveredAndPending,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct NotificationState {
    pub(crate) kind: NotificationKind,
    stage: AckStage,
    /// Whether the owner is dead, or frozen.
    is_dead_or_frozen: bool,
    pub(crate) is_cleared: bool,
}

impl NotificationState {
    pub(crate) fn new(kind: NotificationKind) -> Self {
        Self {
            kind,
            stage: AckStage::Idle,
            is_dead_or_frozen: false,
            is_cleared: false,
        }
    }

    fn set_pending(&mut self, is_pending: bool) {
        self.stage = match (self.is_ack_pending(), is_pending) {
            (false, false) => AckStage::Idle,
            (false, true) => AckStage::Pending,
            (true, false) => AckStage::Delivered,
            (true, true) => AckStage::DeliveredAndPending,
        };
    }

    pub(crate) fn is_ack_pending(&self) -> bool {
        matches!(
            self.stage,
            AckStage::Delivered | AckStage::DeliveredAndPending
        )
    }

    /// Whether [`NotificationState::read`] would return a notification that must be acknowledged.
    pub(crate) fn has_unread_notification(&self) -> bool {
        self.stage == AckStage::Pending
    }

    /// Whether the request must be on a todo list.
    pub(crate) fn needs_queuing(&self) -> bool {
        self.has_unread_notification() || (self.stage == AckStage::Idle && self.is_cleared)
    }

    /// Records whether the node's owner is dead or frozen. A death is reported once. A freeze or a
    /// thaw is reported even if it changes nothing, unless the same state was reported and is not
    /// acknowledged yet.
    pub(crate) fn update(&mut self, is_dead_or_frozen: bool) {
        let changed =
            core::mem::replace(&mut self.is_dead_or_frozen, is_dead_or_frozen) != is_dead_or_frozen;
        if changed || (self.kind == NotificationKind::Freeze && !self.is_ack_pending()) {
            self.set_pending(true);
        }
    }

    /// Marks the request as cleared. An unread death is still reported, but an unread freeze or
    /// thaw is not.
    pub(crate) fn clear(&mut self) {
        self.is_cleared = true;
        if self.kind == NotificationKind::Freeze {
            self.set_pending(false);
        }
    }

    /// Returns the notification to deliver for a dequeued request, and advances the state.
    pub(crate) fn read(&mut self) -> Notification {
        if !self.has_unread_notification() {
            return Notification::Cleared(self.kind);
        }
        self.stage = AckStage::Delivered;
        match self.kind {
            NotificationKind::Death => Notification::Died,
            NotificationKind::Freeze => Notification::Frozen(self.is_dead_or_frozen),
        }
    }

    pub(crate) fn acknowledge(&mut self) {
        self.stage = match self.stage {
            AckStage::Idle | AckStage::Delivered => AckStage::Idle,
            AckStage::Pending | AckStage::DeliveredAndPending => AckStage::Pending,
        };
    }
}
