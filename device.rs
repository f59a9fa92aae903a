// SPDX-License-Identifier: GPL-2.0

//! A device, in `/dev` or in binderfs, and its file operations.

mod driver;
mod ioctl;

use crate::{
    logging::{
        log,
        mount::MountId,
        names::{DeviceName, Errno},
        Serial,
    },
    process::{Context, ProcessResources},
    protocol::{buffer, exit::tear_down, manager, thread},
    sys::{
        self,
        file::{Ioctl, Poll},
        user_mapping::{Fault, UserMapping},
    },
};
use kernel::{cred::Credential, mm::virt::VmaNew, prelude::*, sync::Arc};

pub(crate) use driver::{parse_names, Driver};

pub(crate) struct Device {
    serial: Serial,
    driver: Arc<Driver>,
    context: Arc<Context>,
}

impl Device {
    /// Creates a device with a new context. Fails with `ENOMEM`.
    pub(crate) fn new(driver: &Arc<Driver>, name: &CStr, mount: MountId) -> Result<Self> {
        let name = DeviceName::new(name, mount)?;
        let context = Context::new(name, &driver.registry.logs, &driver.registry.quotas)?;
        Ok(Self {
            serial: driver.registry.add_context(&context)?,
            driver: driver.clone(),
            context,
        })
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.driver.registry.remove_context(self.serial);
    }
}

impl sys::file::DeviceOps for Device {
    type Open = OpenFile;

    fn open(&self, credentials: &Credential) -> Result<KBox<OpenFile>> {
        self.driver.check_loaded()?;
        let memory = KBox::new_uninit(GFP_KERNEL_ACCOUNT)?;
        let resources = ProcessResources::new(&self.context, credentials)?;
        manager::check_container(&resources)
            .and_then(|()| self.driver.register(&resources.process))
            .inspect_err(|_| tear_down(&resources.process))?;
        log!(OpenClose, "opened {}", *self.context);
        Ok(KBox::write(
            memory,
            OpenFile {
                driver: self.driver.clone(),
                resources,
            },
        ))
    }
}

pub(crate) struct OpenFile {
    driver: Arc<Driver>,
    resources: Arc<ProcessResources>,
}

impl sys::file::OpenFileOps for OpenFile {
    #[inline(always)]
    fn ioctl(&self, ioctl: &Ioctl<'_>) -> Result {
        ioctl::handle_ioctl(&self.driver.registry, &self.resources, ioctl)
    }

    fn user_mapping(&self) -> &UserMapping {
        &self.resources.user_mapping
    }

    fn map(&self, vma: &VmaNew) -> Result {
        buffer::map_receive_buffer(&self.resources, vma).inspect_err(|&error| {
            const RULE: &str = "only the opener may map the file, once, and without PROT_WRITE";
            log!(UserError, on self.resources.process.context, "mmap failed with {}: {RULE}", Errno(error));
        })
    }

    fn fault(&self, fault: &Fault) -> Result {
        buffer::handle_fault(&self.resources.process, fault)
    }

    fn unmapped(&self) {
        buffer::unmap_receive_buffer(&self.resources.process);
    }

    fn poll(&self, poll: &Poll<'_>) -> Result<bool> {
        thread::poll(&thread::get_current_thread(&self.resources)?, poll)
    }

    fn flush(&self) {
        self.resources.process.flush();
        log!(
            OpenClose,
            "flushed the file of {}",
            self.resources.process.pid
        );
    }

    fn release(&self) {
        let process = &self.resources.process;
        self.driver.registry.unregister(process);
        tear_down(process);
        // Removing a log file can sleep, so death notifications are queued first.
        self.driver.log_files.remove_process(process.pid);
        log!(
            OpenClose,
            "released {} for {}",
            *process.context,
            process.pid
        );
    }
}
