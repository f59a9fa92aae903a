// SPDX-License-Identifier: GPL-2.0

//! Android's Binder IPC driver.
//!
//! Each open of a [`device`] is a [`process`], which owns [`node`]s and holds refs to the nodes of
//! others. Its [`thread`]s write commands and read returns, whose encoding is in [`defs`]. A
//! [`transaction`] copies a parcel once, from the sender's memory into an [`allocation`] that the
//! receiver has mapped, translates the objects in it, and is queued as [`work`] for the receiver. A
//! [`context`] has the context manager, [`binderfs`] creates more devices, [`protocol`] implements
//! every operation and reports events to [`logging`], and [`diagnostics`] has the log files.
//!
//! Only [`sys`] has `unsafe` code. Outside it, the lints below leave no way to panic.
//!
//! # Locks
//!
//! One spinlock protects a process's todo lists, nodes, refs and buffers. Two processes' locks
//! never nest: an operation takes them one after the other, and revalidates a [`node::NodeLocator`]
//! under the owner's lock. The only other driver locks that an ordinary transaction takes are the
//! sender's `Thread::thread_group` and the per-CPU transaction log. The lock order is:
//!
//! 1. a mutex: `Context::manager_euid`, `Registry::list_reader`, or `LogFiles::proc`
//! 2. a thread's priority lock; or the locks of a mapping, which only its own process waits for
//! 3. a spinlock: of a process, of a context's manager, or of the registry
//! 4. `Thread::thread_group`, the logs' spinlocks, and the locks of the scheduler, of wait queues
//!    and of the shrinker's lists

#![deny(unsafe_code)]
#![deny(
    clippy::arithmetic_side_effects,
    clippy::expect_used,
    clippy::incompatible_msrv,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unreachable,
    clippy::unwrap_used
)]

// If the `kernel` crate is older than Linux 7.3's, `kernel::` resolves to `sys::compat::backports`.
#[cfg(NEEDS_BACKPORTS)]
extern crate kernel as native;
#[cfg(NEEDS_BACKPORTS)]
extern crate self as kernel;
#[cfg(NEEDS_BACKPORTS)]
use sys::compat::backports::{macros, prelude, *};

mod allocation;
mod binderfs;
mod collections;
mod context;
mod defs;
mod device;
mod diagnostics;
mod error;
mod error_context;
mod limits;
mod logging;
mod node;
mod process;
mod protocol;
mod registry;
mod sched;
mod snapshot;
mod sys;
mod thread;
mod transaction;
mod work;

use binderfs::Binderfs;
use device::{Device, Driver};
use diagnostics::files::DebugfsRegistration;
use kernel::{prelude::*, str::CString};
use logging::mount::MountId;
use sys::{
    fs::FileSystem, lsm, misc::MiscDevice, netlink::FamilyRegistration, params, shrinker::Shrinker,
    takeover,
};

module! {
    type: Binder,
    name: "rust_binder",
    description: "Android Binder IPC",
    license: "GPL",
}

/// `None` if the module is inactive because a built-in driver is in use.
struct Binder(#[expect(dead_code)] Option<ModuleRegistrations>);

/// The module's registrations. Unloading drops them in field order.
///
/// Nothing else owns any of this, so none of it can outlive the module's code.
struct ModuleRegistrations {
    _filesystem: FileSystem<Binderfs>,
    _devices: KVec<Pin<KBox<MiscDevice<Device>>>>,
    _logs: DebugfsRegistration,
    _shrinker: Shrinker,
    _family: FamilyRegistration,
}

impl kernel::Module for Binder {
    fn init(_: &'static ThisModule) -> Result<Self> {
        // `takeover::unload_builtin_driver` is irreversible, so these checks come first.
        check_lsm_hooks()?;
        let names = device::parse_names().map_err(replace_eexist)?;
        names
            .iter()
            .try_for_each(|name| check_binderfs_name(name))?;
        if !takeover::unload_builtin_driver() {
            return handle_driver_conflict().map(|()| Self(None));
        }
        // Two Binder drivers cannot both register the netlink family, so this detects another one.
        match FamilyRegistration::new() {
            Ok(family) => Ok(Self(Some(
                ModuleRegistrations::new(names, family).map_err(replace_eexist)?,
            ))),
            Err(error) if error == EEXIST => handle_driver_conflict().map(|()| Self(None)),
            Err(error) => Err(error),
        }
    }
}

impl ModuleRegistrations {
    fn new(names: KVec<CString>, _family: FamilyRegistration) -> Result<Self> {
        let _shrinker = Shrinker::register(c"android-binder")?;
        let driver = Driver::new(names, _shrinker.lru())?;
        let globals = binderfs::BinderfsGlobals::new(&driver)?;
        let _logs = DebugfsRegistration::new(&driver.log_files)?;
        let mut _devices = KVec::new();
        for name in driver.device_names().filter(|name| needs_misc_device(name)) {
            let device = Device::new(&driver, name, MountId::DEV)?;
            _devices.push(MiscDevice::register(name, device)?, GFP_KERNEL)?;
        }
        let _filesystem = FileSystem::register(globals)?;
        driver.finish_loading();
        if lsm::are_hooks_omitted() {
            pr_warn!("built with NO_LSM_HOOKS=1: BPF LSM programs see no Binder hooks\n");
        }
        Ok(Self {
            _filesystem,
            _devices,
            _logs,
            _shrinker,
            _family,
        })
    }
}

/// Fails with `EPERM` if SELinux's policy would not apply to this module's transactions.
fn check_lsm_hooks() -> Result {
    if lsm::would_bypass_selinux() {
        pr_err!(
            "SELinux is active, and a module built with NO_LSM_HOOKS=1 would bypass its policy; \
             use a kernel that exports the hooks, or build the driver in\n"
        );
        return Err(EPERM);
    }
    Ok(())
}

/// Whether `name` is also registered as a misc device. A privileged container inherits the host's
/// entries in `/dev`, and Android's `ueventd` creates its own. Under a standard name, such an entry
/// would replace the symlink into that system's binderfs.
fn needs_misc_device(name: &CStr) -> bool {
    params::standard_nodes()
        || !(logging::names::is_standard_name(name) || takeover::IS_FOR_ANDROID)
}

/// A name that is invalid in binderfs makes mounts fail. Fails with `EINVAL` for such a name,
/// unless it is usable as a misc device.
fn check_binderfs_name(name: &CStr) -> Result {
    if binderfs::is_valid_device_name(name) {
        return Ok(());
    }
    pr_err!(
        "devices: binderfs cannot have a device named {}\n",
        name.to_str()?
    );
    needs_misc_device(name).then_some(()).ok_or(EINVAL)
}

/// Maps `EEXIST` to `EBUSY`: `modprobe` treats `EEXIST` as "already loaded", and reports success.
fn replace_eexist(error: Error) -> Error {
    if error == EEXIST {
        EBUSY
    } else {
        error
    }
}

/// Handles the presence of another Binder driver. Fails with `EBUSY`, unless the kernel supports
/// takeover: Android loads the module whichever driver it uses, and a failure aborts its boot.
fn handle_driver_conflict() -> Result {
    if takeover::IS_POSSIBLE {
        takeover::unregister_trace_events();
        pr_info!("the built-in driver remains active; to replace it, boot with binder.impl=rust\n");
        return Ok(());
    }
    pr_err!(
        "another Binder driver is loaded; if it is this one under its other name, rmmod that; \
         else keep it from loading (make install does), or build the kernel without it, and reboot\n"
    );
    Err(EBUSY)
}
