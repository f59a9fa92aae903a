// SPDX-License-Identifier: GPL-2.0

//! The identity of a binderfs mount, by which the logs tell containers apart.

use crate::sys::namespaces::UserNamespaceOwner;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct MountId {
    /// No other mount has it, even after this one is unmounted.
    pub(crate) serial: u64,
    /// The major and minor number that `mountinfo` shows, which a later mount may reuse.
    pub(crate) number: (u32, u32),
    /// `None` if the host's root has created the mount.
    pub(crate) owner: Option<UserNamespaceOwner>,
}

impl MountId {
    /// The devices in `/dev`, which count as one mount.
    pub(crate) const DEV: Self = Self {
        serial: 0,
        number: (0, 0),
        owner: None,
    };

    /// Whether both count against one owner's limits. Each mount by the host's root has its own.
    pub(super) fn shares_limits_with(self, other: Self) -> bool {
        self == other || (self.owner.is_some() && self.owner == other.owner)
    }
}
