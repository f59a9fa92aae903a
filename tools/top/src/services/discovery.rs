// SPDX-License-Identifier: GPL-2.0

//! Finds the Binder devices that a process has open, in whichever mount namespace.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};

use rustix::fs::{open, statx, AtFlags, FileType, Mode, OFlags, StatxFlags, CWD};

use crate::trace::event::Pid;

/// Identifies a device. A later binderfs mount can reuse the numbers, but has another change time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DeviceId {
    major: u32,
    minor: u32,
    change_time: (i64, u32),
}

#[derive(Clone)]
pub struct DeviceLink {
    pub id: DeviceId,
    /// `/proc/PID/fd/N`. Unlike an open file, it does not keep a container's mount alive.
    path: PathBuf,
    pub is_vendor: bool,
}

impl DeviceLink {
    /// Opens the device anew. Fails if the descriptor has been closed or reused.
    pub fn open_device(&self) -> io::Result<OwnedFd> {
        let file = open(&self.path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        let path = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        if read_device_id(&path) != Some(self.id) {
            return Err(ErrorKind::NotFound.into());
        }
        Ok(open(
            &path,
            OFlags::RDWR | OFlags::NONBLOCK | OFlags::CLOEXEC,
            Mode::empty(),
        )?)
    }
}

/// Returns `None` unless `path` is a character device.
fn read_device_id(path: &Path) -> Option<DeviceId> {
    // Without this flag, a file on an unresponsive FUSE or network filesystem would block.
    let flags = AtFlags::STATX_DONT_SYNC;
    let status = statx(CWD, path, flags, StatxFlags::TYPE | StatxFlags::CTIME).ok()?;
    let file_type = FileType::from_raw_mode(status.stx_mode.into());
    (file_type == FileType::CharacterDevice).then_some(DeviceId {
        major: status.stx_rdev_major,
        minor: status.stx_rdev_minor,
        change_time: (status.stx_ctime.tv_sec, status.stx_ctime.tv_nsec),
    })
}

/// Goes by the kernel's name for the device's number, because the process chooses its path.
fn is_binder_device(DeviceId { major, minor, .. }: DeviceId) -> bool {
    let drivers = fs::read_to_string("/proc/devices").unwrap_or_default();
    let is_binderfs = drivers
        .lines()
        .any(|line| line.trim() == format!("{major} binder"));
    is_binderfs
        || fs::read_link(format!("/sys/dev/char/{major}:{minor}"))
            .is_ok_and(|path| path.to_string_lossy().contains("binder"))
}

/// Omits `hwbinder`, whose manager has another protocol.
pub fn find_devices(pid: Pid) -> Vec<DeviceLink> {
    let entries = fs::read_dir(format!("/proc/{pid}/fd"))
        .into_iter()
        .flatten();
    let inspect_descriptor = |entry: io::Result<fs::DirEntry>| {
        let path = entry.ok()?.path();
        let target = fs::read_link(&path).ok()?.to_string_lossy().into_owned();
        if !target.contains("binder")
            || target.ends_with("hwbinder")
            || target.ends_with("binder-control")
        {
            return None;
        }
        let id = read_device_id(&path).filter(|&id| is_binder_device(id))?;
        Some(DeviceLink {
            id,
            path,
            is_vendor: target.ends_with("vndbinder"),
        })
    };
    entries.filter_map(inspect_descriptor).collect()
}
