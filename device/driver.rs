// SPDX-License-Identifier: GPL-2.0

//! What all devices share: their names, the registry and the log files.

use crate::{
    defs::ioctl::NAME_MAX,
    diagnostics::files::LogFiles,
    process::Process,
    registry::Registry,
    sys::{params, shrinker::Lru},
};
use kernel::{
    prelude::*,
    str::CString,
    sync::{
        atomic::{AtomicFlag, Relaxed},
        Arc,
    },
};

pub(crate) struct Driver {
    names: KVec<CString>,
    /// A failed load frees the module even if it has open files, so `open` fails with `ENODEV`
    /// until this is set.
    is_loaded: AtomicFlag,
    pub(crate) registry: Arc<Registry>,
    pub(crate) log_files: Arc<LogFiles>,
}

/// Splits the `devices` parameter. As in C, an empty name ends the list. Fails with `E2BIG` if a
/// name is too long, `EEXIST` if one is repeated, `EINVAL` if it is not UTF-8, or `ENOMEM`.
pub(crate) fn parse_names() -> Result<KVec<CString>> {
    let list = params::devices()?;
    let mut names = KVec::<CString>::new();
    for name in list
        .to_str()?
        .split(',')
        .take_while(|name| !name.is_empty())
    {
        if name.len() > NAME_MAX {
            pr_err!("devices: a name has more than {NAME_MAX} bytes\n");
            return Err(E2BIG);
        }
        if names
            .iter()
            .any(|earlier| earlier.to_bytes() == name.as_bytes())
        {
            pr_err!("devices: {name} is listed twice\n");
            return Err(EEXIST);
        }
        names.push(CString::try_from_fmt(fmt!("{name}"))?, GFP_KERNEL)?;
    }
    Ok(names)
}

impl Driver {
    pub(crate) fn new(names: KVec<CString>, idle_pages: &Arc<Lru>) -> Result<Arc<Self>> {
        let registry = Registry::new(idle_pages)?;
        let log_files = LogFiles::new(&registry)?;
        Ok(Arc::new(
            Self {
                names,
                is_loaded: AtomicFlag::new(false),
                registry,
                log_files,
            },
            GFP_KERNEL,
        )?)
    }

    /// Adds an open file to the registry and to debugfs, or to neither. Fails with `ENOMEM`, or
    /// with another error of [`LogFiles::add_process`].
    pub(super) fn register(&self, process: &Arc<Process>) -> Result {
        self.log_files.add_process(process.pid)?;
        self.registry
            .register(process)
            .inspect_err(|_| self.log_files.remove_process(process.pid))
    }

    pub(crate) fn finish_loading(&self) {
        self.is_loaded.store(true, Relaxed);
    }

    pub(super) fn check_loaded(&self) -> Result {
        self.is_loaded.load(Relaxed).then_some(()).ok_or(ENODEV)
    }

    /// The devices that `/dev` and each mount start with.
    pub(crate) fn device_names(&self) -> impl Iterator<Item = &CStr> {
        self.names.iter().map(|name| &**name)
    }
}
