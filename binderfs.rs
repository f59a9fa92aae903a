// SPDX-License-Identifier: GPL-2.0

//! binderfs: a filesystem in which each mount has devices, and so context managers, of its own.

use crate::{
    defs::ioctl::{ADD_DEVICE, NAME_MAX, NEW_DEVICE_SIZE},
    device::{Device, Driver, OpenFile},
    diagnostics::{
        files::{find_listed_pid, LogFile, FILES},
        LogScope,
    },
    logging::{mount::MountId, pid_view::PidView},
    sys::{
        self,
        file::DeviceOps,
        fs::{self, DeviceNumber, Directory, InodeData, Major, MINORS},
        jiffies::Jiffies32,
        namespaces::{IpcNamespace, UserNamespaceOwner},
        seq_file::SeqShow,
        task,
        text::TextBuffer,
    },
};
use core::{fmt::Arguments, mem::MaybeUninit};
use kernel::{
    cred::Credential,
    prelude::*,
    sync::{
        atomic::{Atomic, Relaxed},
        Arc,
    },
    task::Pid,
};

/// The files in `features/`. User space treats a feature as supported if its file starts with `1`.
const FEATURES: [&CStr; 4] = [
    c"oneway_spam_detection",
    c"extended_error",
    c"freeze_notification",
    c"transaction_report",
];

/// The entries in the root of a mount, other than the devices.
const CONTROL: &CStr = c"binder-control";
const FEATURES_DIRECTORY: &CStr = c"features";
const LOGS_DIRECTORY: &CStr = c"binder_logs";

/// Whether `name` is a valid file name that collides with no fixed entry in a mount's root.
pub(crate) fn is_valid_device_name(name: &CStr) -> bool {
    let reserved_names = [CONTROL, FEATURES_DIRECTORY, LOGS_DIRECTORY, c".", c".."];
    !reserved_names.contains(&name) && !name.to_bytes().contains(&b'/')
}

/// The number of minors reserved for the initial IPC namespace, so that the host can always mount.
const RESERVED_HOST_MINORS: u32 = 4;

pub(crate) struct BinderfsGlobals {
    driver: Arc<Driver>,
    major: Major,
    /// It starts above the uptime in milliseconds, and so above the serials in the kernel log from
    /// an earlier load of the module.
    next_mount_serial: Atomic<u64>,
}

impl BinderfsGlobals {
    pub(crate) fn new(driver: &Arc<Driver>) -> Result<Arc<Self>> {
        let globals = Self {
            driver: driver.clone(),
            major: Major::register(c"binder")?,
            next_mount_serial: Atomic::new(Jiffies32::BOOT.elapsed_ms().saturating_add(1)),
        };
        Ok(Arc::new(globals, GFP_KERNEL)?)
    }
}

pub(crate) struct MountOptions {
    /// `max=`: the maximum number of devices.
    max_devices: u32,
    /// `stats=global`: whether the mount has the logs.
    has_logs: bool,
}

impl Default for MountOptions {
    fn default() -> Self {
        Self {
            max_devices: MINORS,
            has_logs: false,
        }
    }
}

/// One mount.
pub(crate) struct Binderfs {
    globals: Arc<BinderfsGlobals>,
    id: MountId,
    last_minor: u32,
    has_logs: bool,
    max_devices: Atomic<u32>,
    /// A device counts until it is both unlinked and closed.
    device_count: Atomic<u32>,
}

impl fs::Mount for Binderfs {
    const NAME: &'static CStr = c"binder";
    const MAGIC: u32 = 0x6c6f6f70;

    type Shared = BinderfsGlobals;
    type Options = MountOptions;
    type Device = BinderfsDevice;
    type Open = OpenFile;
    type File = BinderfsFile;

    fn parse(options: &mut MountOptions, key: &[u8], value: Option<&CStr>) -> Result {
        match (key, value.ok_or(EINVAL)) {
            (b"max", value) => {
                let max_devices = fs::parse_number(value?)
                    .ok()
                    .filter(|&max_devices| max_devices <= MINORS);
                options.max_devices = max_devices.ok_or(EINVAL)?;
            }
            (b"stats", value) if value? != c"global" => return Err(EINVAL),
            (b"stats", _) if !task::has_cap_sys_admin() => return Err(EPERM),
            (b"stats", _) => options.has_logs = true,
            _ => return Err(ENOPARAM),
        }
        Ok(())
    }

    fn mount(
        globals: &Arc<BinderfsGlobals>,
        options: &MountOptions,
        root: &Directory<Self>,
    ) -> Result<Arc<Self>> {
        let reserved_minors = if IpcNamespace::current().is_none() {
            0
        } else {
            RESERVED_HOST_MINORS
        };
        let mount = Self {
            globals: globals.clone(),
            id: MountId {
                serial: globals.next_mount_serial.fetch_add(1, Relaxed),
                number: root.mount_number(),
                owner: UserNamespaceOwner::current(),
            },
            last_minor: (MINORS - 1).saturating_sub(reserved_minors),
            has_logs: options.has_logs,
            max_devices: Atomic::new(options.max_devices),
            device_count: Atomic::new(0),
        };
        let mount = Arc::new(mount, GFP_KERNEL_ACCOUNT)?;
        let number = mount.allocate_device_number()?;
        root.add(CONTROL, InodeData::Control(mount.clone(), number))?;
        for name in globals.driver.device_names() {
            mount.add_device(root, name, |_| Ok(()))?;
        }
        root.add_directory(FEATURES_DIRECTORY, |features| {
            FEATURES
                .iter()
                .try_for_each(|name| features.add(name, InodeData::File(BinderfsFile::Feature)))
        })?;
        if mount.has_logs {
            root.add_directory(LOGS_DIRECTORY, |logs| {
                let scope = LogScope {
                    pids: PidView::current(),
                    mount: mount.id,
                };
                for &(name, kind) in FILES {
                    let log = LogFile::new(&globals.driver.log_files, kind, scope);
                    logs.add(name, InodeData::File(BinderfsFile::Log(log)))?;
                }
                logs.add(c"proc", InodeData::DynamicDirectory(mount.clone()))
            })?;
        }
        Ok(mount)
    }

    fn remount(&self, options: &MountOptions) -> Result {
        if options.has_logs != self.has_logs {
            return Err(EINVAL);
        }
        self.max_devices.store(options.max_devices, Relaxed);
        Ok(())
    }

    fn show_options(&self, print: impl FnOnce(Arguments<'_>)) {
        let stats = if self.has_logs { ",stats=global" } else { "" };
        print(format_args!(
            ",max={}{stats}",
            self.max_devices.load(Relaxed)
        ));
    }

    fn open_device(device: &BinderfsDevice, opener: &Credential) -> Result<KBox<OpenFile>> {
        device.device.open(opener)
    }

    fn control_ioctl(
        mount: &Arc<Self>,
        root: &Directory<Self>,
        command: u32,
        argument: usize,
    ) -> Result {
        if command != ADD_DEVICE {
            return Err(EINVAL);
        }
        let mut buffer = [MaybeUninit::uninit(); NEW_DEVICE_SIZE];
        let request = sys::user::read(argument as u64, &mut buffer)?;
        // The last byte is always NUL, whatever user space passed.
        let mut name = [0; NAME_MAX + 1];
        name.iter_mut()
            .zip(request)
            .take(NAME_MAX)
            .for_each(|(destination, source)| *destination = *source);
        let terminated_name = CStr::from_bytes_until_nul(&name).map_err(|_| EINVAL)?;
        mount.add_device(root, terminated_name, |number| {
            let numbers = [number.major(), number.minor()].map(u32::to_ne_bytes);
            sys::user::write(argument as u64, &name)?;
            sys::user::write(
                argument.wrapping_add(name.len()) as u64,
                numbers.as_flattened(),
            )
        })
    }

    fn show_file(file: &BinderfsFile, out: &TextBuffer) -> Result {
        match file {
            BinderfsFile::Feature => writeln!(out, "1"),
            BinderfsFile::Log(log) => log.show(out)?,
        }
        Ok(())
    }

    fn find_dynamic_file(&self, lower_bound: u32) -> Option<u32> {
        find_listed_pid(&self.globals.driver.log_files, self.id, lower_bound)
    }

    fn get_dynamic_file(&self, pid: u32) -> BinderfsFile {
        let log_files = &self.globals.driver.log_files;
        BinderfsFile::Log(LogFile::for_process(log_files, pid as Pid))
    }
}

impl Binderfs {
    fn allocate_device_number(&self) -> Result<DeviceNumber> {
        self.globals.major.allocate_minor(self.last_minor)
    }

    /// Creates the device `name`. `report_number` is called before the device becomes visible, and
    /// its error cancels the creation. Fails with `ENOSPC` at the `max=` limit, or with the error
    /// of allocating the minor or creating the file.
    fn add_device(
        self: &Arc<Self>,
        root: &Directory<Self>,
        name: &CStr,
        report_number: impl FnOnce(&DeviceNumber) -> Result,
    ) -> Result {
        let _quota = DeviceQuota::acquire(self)?;
        let number = self.allocate_device_number()?;
        let device = Device::new(&self.globals.driver, name, self.id)?;
        report_number(&number)?;
        let device = BinderfsDevice { device, _quota };
        root.add(name, InodeData::Device(device, number))
    }
}

/// One device's charge against the `max=` limit of a mount. Dropping it uncharges the device.
struct DeviceQuota(Arc<Binderfs>);

impl DeviceQuota {
    fn acquire(mount: &Arc<Binderfs>) -> Result<Self> {
        let mut count = mount.device_count.load(Relaxed);
        while count < mount.max_devices.load(Relaxed) {
            match mount
                .device_count
                .cmpxchg(count, count.saturating_add(1), Relaxed)
            {
                Ok(_) => return Ok(Self(mount.clone())),
                Err(actual) => count = actual,
            }
        }
        Err(ENOSPC)
    }
}

impl Drop for DeviceQuota {
    fn drop(&mut self) {
        self.0.device_count.add(u32::MAX, Relaxed);
    }
}

pub(crate) struct BinderfsDevice {
    device: Device,
    _quota: DeviceQuota,
}

pub(crate) enum BinderfsFile {
    Feature,
    Log(LogFile),
}
