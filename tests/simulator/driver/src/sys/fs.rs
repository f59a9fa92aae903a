// SPDX-License-Identifier: GPL-2.0

//! A filesystem that is mounted once, with its logs, for as long as it is registered.

use super::{
    file::{self, DeviceOps, OpenFileOps},
    seq_file,
    text::TextBuffer,
};
use kernel::{cred::Credential, machine::random_below, prelude::*, sync::Arc};
use simulator::os::Registration;
use std::fmt::Arguments;
use std::{cell::RefCell, marker::PhantomData};

pub(crate) trait Mount: Sized + 'static {
    const NAME: &'static CStr;
    const MAGIC: u32;

    type Shared: 'static;
    type Options: Default;
    type Device: 'static;
    type Open: OpenFileOps;
    type File: 'static;

    fn parse(options: &mut Self::Options, key: &[u8], value: Option<&CStr>) -> Result;
    fn mount(
        shared: &Arc<Self::Shared>,
        with: &Self::Options,
        root: &Directory<Self>,
    ) -> Result<Arc<Self>>;
    fn remount(&self, with: &Self::Options) -> Result;
    fn show_options(&self, print: impl FnOnce(Arguments<'_>));

    fn open_device(device: &Self::Device, opener: &Credential) -> Result<KBox<Self::Open>>;
    fn control_ioctl(
        mount: &Arc<Self>,
        root: &Directory<Self>,
        command: u32,
        argument: usize,
    ) -> Result;
    fn show_file(file: &Self::File, out: &TextBuffer) -> Result;
    fn find_dynamic_file(&self, lower_bound: u32) -> Option<u32>;
    fn get_dynamic_file(&self, number: u32) -> Self::File;
}

pub(crate) enum InodeData<M: Mount> {
    Control(Arc<M>, DeviceNumber),
    Device(M::Device, DeviceNumber),
    File(M::File),
    DynamicDirectory(Arc<M>),
}

struct Device<M: Mount>(M::Device);

impl<M: Mount> DeviceOps for Device<M> {
    type Open = M::Open;

    fn open(&self, opener: &Credential) -> Result<KBox<M::Open>> {
        M::open_device(&self.0, opener)
    }
}

pub(crate) fn parse_number(text: &CStr) -> Result<u32> {
    text.to_str()?.parse().map_err(|_| EINVAL)
}

pub(crate) struct FileSystem<M: Mount>(Directory<M>, Arc<M>);

impl<M: Mount> FileSystem<M> {
    pub(crate) fn register(shared: Arc<M::Shared>) -> Result<Self> {
        let (mut options, root) = (M::Options::default(), Directory::at("binderfs".into()));
        M::parse(&mut options, b"stats", Some(c"global"))?;
        M::mount(&shared, &options, &root).map(|mount| Self(root, mount))
    }
}

pub(crate) const MINORS: u32 = 1 << 20;

/// Devices are found by their paths, so all have the same number.
pub(crate) struct Major;
pub(crate) struct DeviceNumber;

impl Major {
    pub(crate) fn register(_: &CStr) -> Result<Self> {
        Ok(Self)
    }

    pub(crate) fn allocate_minor(&self, _last: u32) -> Result<DeviceNumber> {
        Ok(DeviceNumber)
    }
}

impl DeviceNumber {
    pub(crate) fn major(&self) -> u32 {
        0
    }

    pub(crate) fn minor(&self) -> u32 {
        0
    }
}

pub(crate) struct Directory<M>(String, RefCell<Vec<Registration>>, PhantomData<M>);

impl<M: Mount> Directory<M> {
    fn at(path: String) -> Self {
        Self(path, RefCell::default(), PhantomData)
    }

    pub(crate) fn mount_number(&self) -> (u32, u32) {
        (0, 1)
    }

    pub(crate) fn add(&self, name: &CStr, data: InodeData<M>) -> Result {
        let path = format!("{}/{}", self.0, name.to_str()?);
        let entry = match data {
            // Nothing in a simulation adds devices.
            InodeData::Control(..) => return Ok(()),
            InodeData::Device(device, _) => file::register(path, Device::<M>(device)),
            InodeData::File(file) => seq_file::register(path, move |out| M::show_file(&file, out)),
            // Reading the directory reads any one of its files.
            InodeData::DynamicDirectory(mount) => seq_file::register(path, move |out| {
                let number = mount
                    .find_dynamic_file(random_below(1000) as u32)
                    .ok_or(ENOENT)?;
                M::show_file(&mount.get_dynamic_file(number), out)
            }),
        };
        self.1.borrow_mut().push(entry);
        Ok(())
    }

    pub(crate) fn add_directory(&self, name: &CStr, fill: impl FnOnce(&Self) -> Result) -> Result {
        let inner = Self::at(format!("{}/{}", self.0, name.to_str()?));
        fill(&inner).map(|()| self.1.borrow_mut().extend(inner.1.take()))
    }
}
