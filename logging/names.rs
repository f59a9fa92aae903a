// SPDX-License-Identifier: GPL-2.0

//! Formatting of commands, returns, errors and user-controlled names for the logs.

use super::mount::MountId;
use crate::{
    defs::{self, command::Command, get_code_number},
    sys::{
        namespaces::LocalPid,
        task::{self, TaskComm},
    },
};
use core::fmt::{self, Write};
use kernel::{prelude::*, task::Pid};

pub(crate) fn get_return_name(code: u32) -> &'static str {
    defs::returns::NAMES
        .get(get_code_number(code))
        .map_or("", |entry| entry.1)
}

/// Displays an errno by name, even on a kernel without `CONFIG_SYMBOLIC_ERRNAME`.
pub(crate) struct Errno(pub(crate) Error);

impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        macro_rules! errno_names {
            ($($name:ident)*) => { [$(($name, stringify!($name))),*] };
        }
        const ERRNO_NAMES: &[(Error, &str)] = &errno_names![
            EACCES EAGAIN EBADF EBUSY EDQUOT EFAULT EINTR EINVAL EMFILE ENFILE ENOMEM ENOSPC EPERM
            EPROTO ESRCH
        ];
        match ERRNO_NAMES.iter().find(|entry| entry.0 == self.0) {
            Some((_, name)) => f.write_str(name),
            None => write!(f, "{:?}", self.0),
        }
    }
}

/// The pid and the `comm` of a process.
#[derive(Clone, Copy)]
pub(crate) struct ProcessLabel {
    pub(crate) pid: Pid,
    /// `None` if the process has exited and its name is unknown.
    pub(crate) name: Option<TaskComm>,
    /// `None` if it runs in the initial pid namespace, or if that is no longer known.
    pub(crate) local_pid: Option<LocalPid>,
}

impl ProcessLabel {
    /// Looks up the process that had `pid`, `age_ms` milliseconds ago.
    pub(crate) fn find(pid: Pid, age_ms: u64) -> Self {
        let name = task::find_name(pid, age_ms);
        Self {
            pid,
            name,
            local_pid: name.and_then(|_| LocalPid::find(pid)),
        }
    }
}

impl fmt::Display for ProcessLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{} {}", self.pid, Quoted(name)),
            None => write!(f, "{} (gone)", self.pid),
        }
    }
}

/// Whether Android has a device of this name.
pub(crate) fn is_standard_name(name: &CStr) -> bool {
    matches!(name.to_bytes(), b"binder" | b"hwbinder" | b"vndbinder")
}

/// The name of a device, and the mount that contains it.
pub(crate) struct DeviceName {
    /// Includes the NUL terminator.
    name: KVec<u8>,
    pub(crate) mount: MountId,
}

impl DeviceName {
    /// Fails with `ENOMEM`. A `CString` would not be charged to the memcg of the device's creator.
    pub(crate) fn new(name: &CStr, mount: MountId) -> Result<Self> {
        let mut bytes = KVec::new();
        bytes.extend_from_slice(name.to_bytes_with_nul(), GFP_KERNEL_ACCOUNT)?;
        Ok(Self { name: bytes, mount })
    }

    /// Whether it is `/dev/binder`, `/dev/hwbinder` or `/dev/vndbinder`.
    pub(crate) fn is_standard_node(&self) -> bool {
        self.mount == MountId::DEV && is_standard_name(self.unescaped())
    }

    pub(super) fn unescaped(&self) -> &CStr {
        CStr::from_bytes_with_nul(&self.name).unwrap_or_default()
    }
}

/// Prints the name. `{:#}` adds the location, and truncates the name to 48 bytes.
impl fmt::Display for DeviceName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !f.alternate() {
            return Escaped(&self.name).fmt(f);
        }
        // Leaves space for the rest of the kernel log line.
        let name = Escaped(self.name.get(..48).unwrap_or(&self.name));
        if self.mount == MountId::DEV {
            write!(f, "/dev/{name}")
        } else {
            write!(f, "{name} of binderfs {}", self.mount.serial)
        }
    }
}

/// Displays a `BC_` code and its payload as the command's name and arguments. It decodes the
/// command again, so that the fast path need not keep the decoded value in memory.
pub(crate) struct CommandDisplay<'a>(pub(crate) u32, pub(crate) &'a [u8]);

impl fmt::Display for CommandDisplay<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(code, payload) = *self;
        match defs::command::NAMES.iter().find(|entry| entry.0 == code) {
            Some((_, name)) => f.write_str(name)?,
            None => return write!(f, "unknown command {code:#x}"),
        }
        let Some(command) = Command::new(code, payload) else {
            return f.write_str(" is not supported");
        };
        match command {
            Command::Transaction(request) => {
                let wire = request.wire();
                write!(f, " handle {} code {:#x}", wire.handle.0, wire.code)?;
                write!(f, " size {}:{}", wire.data_size, wire.offsets_size)
            }
            Command::FreeBuffer(address) => write!(f, " {:#x}", address.0),
            Command::Increment(_, handle) | Command::Decrement(_, handle) => {
                write!(f, " handle {}", handle.0)
            }
            Command::IncrementDone(_, object) => {
                write!(f, " u{:016x} c{:016x}", object.ptr.0, object.cookie.0)
            }
            Command::RequestNotification(_, handle, cookie)
            | Command::ClearNotification(_, handle, cookie) => {
                write!(f, " handle {} cookie {:#x}", handle.0, cookie.0)
            }
            Command::NotificationDone(_, cookie) => write!(f, " cookie {:#x}", cookie.0),
            Command::RegisterLooper | Command::EnterLooper | Command::ExitLooper => Ok(()),
        }
    }
}

/// Displays a user-controlled name up to its first NUL, escaped so that it cannot forge log text.
/// `{:#}` also escapes `/`.
pub(crate) struct Escaped<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .iter()
            .take_while(|&&byte| byte != 0)
            .try_for_each(|&byte| match byte {
                b'/' if f.alternate() => f.write_str("\\x2f"),
                b' '..=b'~' if !b"\\\"".contains(&byte) => f.write_char(byte.into()),
                _ => write!(f, "\\x{byte:02x}"),
            })
    }
}

/// Like [`Escaped`], in double quotes.
pub(crate) struct Quoted<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", Escaped(self.0))
    }
}

/// Prints nothing for `None`.
pub(crate) struct OptionDisplay<T>(pub(crate) Option<T>);

impl<T: fmt::Display> fmt::Display for OptionDisplay<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}
