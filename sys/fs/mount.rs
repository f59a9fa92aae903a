// SPDX-License-Identifier: GPL-2.0

//! The contents of a mount: the trait that defines them, and its inodes and directories.

use super::numbers::{DeviceNumber, MINORS};
use crate::sys::{
    compat, ffi,
    file::{self, errno, DeviceOps, FileVTable, OpenFileOps},
    seq_file::{SeqFileVTable, SeqShow},
    text::TextBuffer,
    this_module,
};
use core::{fmt::Arguments, marker::PhantomData, ptr};
use kernel::{bindings, cred::Credential, prelude::*, str::CString, sync::Arc};

/// Inode numbers, in order: the root, the control device, one per minor, then all other inodes.
const ROOT_INODE: u32 = 1;
const CONTROL_INODE: u32 = 2;
const FIRST_DEVICE_INODE: u32 = 3;
const FIRST_OTHER_INODE: u32 = FIRST_DEVICE_INODE + MINORS;

/// The state of one mount, and the operations of its inodes.
pub(crate) trait Mount: Send + Sync + Sized + 'static {
    /// The filesystem type's name. It must not contain a dot, which the VFS treats as a bug.
    const NAME: &'static CStr;
    const MAGIC: u32;

    /// The state that all mounts share.
    type Shared: Send + Sync + 'static;
    type Options: Default + Send;
    type Device: Send + Sync + 'static;
    /// The state of an open [`Mount::Device`].
    type Open: OpenFileOps;
    type File: Send + Sync + 'static;

    /// Parses one mount option. Returning `ENOPARAM` leaves the option to the VFS.
    fn parse(options: &mut Self::Options, key: &[u8], value: Option<&CStr>) -> Result;
    fn mount(
        shared: &Arc<Self::Shared>,
        options: &Self::Options,
        root: &Directory<Self>,
    ) -> Result<Arc<Self>>;
    fn remount(&self, options: &Self::Options) -> Result;
    fn show_options(&self, print: impl FnOnce(Arguments<'_>));

    fn open_device(device: &Self::Device, opener: &Credential) -> Result<KBox<Self::Open>>;
    fn control_ioctl(
        mount: &Arc<Self>,
        root: &Directory<Self>,
        command: u32,
        argument: usize,
    ) -> Result;
    fn show_file(file: &Self::File, out: &TextBuffer) -> Result;
    /// Returns the lowest number that has a dynamic file and is at least `lower_bound`.
    fn find_dynamic_file(&self, lower_bound: u32) -> Option<u32>;
    fn get_dynamic_file(&self, number: u32) -> Self::File;
}

/// The kind of an inode, and what it owns. Every inode has one in `i_private`, until its eviction.
pub(crate) enum InodeData<M: Mount> {
    /// A device whose `ioctl` is [`Mount::control_ioctl`].
    Control(Arc<M>, DeviceNumber),
    /// A device that [`Mount::open_device`] opens.
    Device(M::Device, DeviceNumber),
    /// A read-only file that [`Mount::show_file`] generates.
    File(M::File),
    /// A directory. Only the root implements `unlink` and `rename`.
    Directory,
    /// A directory that lists the numbers from [`Mount::find_dynamic_file`].
    DynamicDirectory(Arc<M>),
    /// A file in a dynamic directory, created at lookup.
    DynamicFile(M::File),
}

impl<M: Mount> InodeData<M> {
    const DEVICE_OPERATIONS: &'static bindings::file_operations =
        &FileVTable::<M::Open>::table(Self::open_device);

    const CONTROL_OPERATIONS: &'static bindings::file_operations = &bindings::file_operations {
        owner: this_module(),
        open: Some(bindings::nonseekable_open),
        llseek: Some(bindings::noop_llseek),
        unlocked_ioctl: Some(Self::control_ioctl),
        compat_ioctl: compat::COMPAT_IOCTL,
        ..pin_init::zeroed()
    };

    /// Whether user space may unlink, rename or replace the inode.
    fn is_removable(&self) -> bool {
        matches!(self, Self::Device(..) | Self::File(_) | Self::Directory)
    }

    fn get_mode_and_operations(&self) -> (u32, *const bindings::file_operations) {
        use bindings::{simple_dir_operations, S_IFCHR, S_IFDIR, S_IFREG};
        match self {
            Self::Control(..) => (S_IFCHR | 0o600, Self::CONTROL_OPERATIONS),
            Self::Device(..) => (S_IFCHR | 0o600, Self::DEVICE_OPERATIONS),
            Self::File(_) | Self::DynamicFile(_) => (S_IFREG | 0o444, SeqFileVTable::<Self>::TABLE),
            Self::Directory => (S_IFDIR | 0o755, &raw const simple_dir_operations),
            Self::DynamicDirectory(_) => (S_IFDIR | 0o755, DynamicVTable::<M>::FILE),
        }
    }

    /// Creates an inode that owns `self`, and returns a reference to it. Fails with `ENOMEM`.
    ///
    /// # Safety
    ///
    /// `sb` is an active superblock of the filesystem of `M`.
    unsafe fn into_inode(
        self,
        sb: *mut bindings::super_block,
        number: u32,
    ) -> Result<*mut bindings::inode> {
        #[allow(
            clippy::as_underscore,
            clippy::cast_lossless,
            reason = "kernels differ in the type"
        )]
        let number = number as _;
        let (mode, file_operations) = self.get_mode_and_operations();
        let data = KBox::new(self, GFP_KERNEL_ACCOUNT)?;
        // SAFETY: The caller guarantees that `sb` is active, so its user namespace is live. The
        // inode is checked for null, and nothing else accesses a new one. Every table is static,
        // and either ignores `i_private` or expects a `Self`.
        unsafe {
            let inode = bindings::new_inode(sb);
            if inode.is_null() {
                return Err(ENOMEM);
            }
            (*inode).i_ino = number;
            (*inode).i_mode = mode as u16;
            bindings::simple_inode_init_ts(inode);
            match &*data {
                Self::Control(_, device) | Self::Device(_, device) => {
                    bindings::init_special_inode(inode, mode as u16, device.0);
                    ffi::rbinder_chown_to_namespace_root(inode);
                }
                Self::Directory => {
                    let operations = &raw const bindings::simple_dir_inode_operations;
                    ffi::rbinder_set_inode_operations(inode, operations);
                    bindings::set_nlink(inode, 2);
                }
                Self::DynamicDirectory(_) => {
                    ffi::rbinder_set_inode_operations(inode, DynamicVTable::<M>::INODE);
                    bindings::set_nlink(inode, 2);
                }
                Self::File(_) | Self::DynamicFile(_) => {}
            }
            // This replaces the file operations that `init_special_inode` sets.
            ffi::rbinder_set_file_operations(inode, file_operations);
            (*inode).i_private = KBox::into_raw(data).cast();
            Ok(inode)
        }
    }

    /// # Safety
    ///
    /// `inode` belongs to the filesystem of `M`, and is not evicted during `'a`.
    unsafe fn from_inode<'a>(inode: *mut bindings::inode) -> &'a Self {
        // SAFETY: `into_inode` creates every inode of the filesystem, and stores a `KBox<Self>` in
        // `i_private`. Only eviction frees that.
        unsafe { &*(*inode).i_private.cast() }
    }

    /// # Safety
    ///
    /// Called as `open` in `DEVICE_OPERATIONS`.
    unsafe extern "C" fn open_device(
        inode: *mut bindings::inode,
        file: *mut bindings::file,
    ) -> c_int {
        // SAFETY: `file` is being opened with `DEVICE_OPERATIONS`, and references `inode`.
        unsafe { file::open(Self::from_inode(inode), file) }
    }

    /// # Safety
    ///
    /// Called as `unlocked_ioctl` in `CONTROL_OPERATIONS`.
    unsafe extern "C" fn control_ioctl(
        file: *mut bindings::file,
        command: u32,
        argument: usize,
    ) -> c_long {
        // SAFETY: The open file holds references to the inode and the mount during the call, so the
        // superblock stays active.
        let (data, root) = unsafe {
            let inode = (*file).f_inode;
            (Self::from_inode(inode), Directory::get_root((*inode).i_sb))
        };
        let Self::Control(mount, _) = data else {
            return ENOTTY.to_errno() as c_long;
        };
        errno(M::control_ioctl(mount, &root, command, argument)) as c_long
    }
}

impl<M: Mount> DeviceOps for InodeData<M> {
    type Open = M::Open;

    fn open(&self, opener: &Credential) -> Result<KBox<M::Open>> {
        match self {
            Self::Device(device, _) => M::open_device(device, opener),
            _ => Err(ENODEV),
        }
    }
}

impl<M: Mount> SeqShow for InodeData<M> {
    fn show(&self, out: &TextBuffer) -> Result {
        match self {
            Self::File(file) | Self::DynamicFile(file) => M::show_file(file, out),
            _ => Err(EINVAL),
        }
    }
}

/// # Invariants
///
/// It owns a reference to a dentry.
struct Dentry(*mut bindings::dentry);

impl Drop for Dentry {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, `self` owns the reference that this releases.
        unsafe { bindings::dput(self.0) };
    }
}

/// A directory to which entries can be added. Callbacks only ever borrow one.
///
/// # Invariants
///
/// It points to the dentry of an [`InodeData::Directory`] in the filesystem of `M`. The dentry
/// stays referenced, and its superblock active, while this value lives.
pub(crate) struct Directory<M>(*mut bindings::dentry, PhantomData<*mut M>);

impl<M: Mount> Directory<M> {
    const ROOT_OPERATIONS: &'static bindings::inode_operations = &bindings::inode_operations {
        lookup: Some(bindings::simple_lookup),
        unlink: Some(unlink::<M>),
        rename: Some(rename::<M>),
        ..pin_init::zeroed()
    };

    /// The major and minor number of the mount's device, as `mountinfo` shows them.
    pub(crate) fn mount_number(&self) -> (u32, u32) {
        // SAFETY: By the type invariant, the dentry and its superblock are live. `s_dev` never
        // changes, so the read cannot race.
        let number = unsafe { (*(*self.0).d_sb).s_dev };
        (number / MINORS, number % MINORS)
    }

    /// Creates the root directory of `sb`. Fails with `ENOMEM`.
    ///
    /// # Safety
    ///
    /// `sb` belongs to the filesystem of `M`, is being filled, has no root yet, and stays active
    /// while the result lives.
    pub(super) unsafe fn make_root(sb: *mut bindings::super_block) -> Result<Self> {
        // SAFETY: The caller has exclusive access to `sb`, and so to the new inode.
        // `ROOT_OPERATIONS` is static. `d_make_root` consumes the inode even if it fails.
        unsafe {
            let inode = InodeData::<M>::Directory.into_inode(sb, ROOT_INODE)?;
            ffi::rbinder_set_inode_operations(inode, Self::ROOT_OPERATIONS);
            (*sb).s_root = bindings::d_make_root(inode);
            if (*sb).s_root.is_null() {
                return Err(ENOMEM);
            }
            Ok(Self::get_root(sb))
        }
    }

    /// # Safety
    ///
    /// `sb` belongs to the filesystem of `M`, has a root, and stays active while the result lives.
    unsafe fn get_root(sb: *mut bindings::super_block) -> Self {
        // INVARIANT: An active superblock holds a reference to the root that `make_root` created.
        // SAFETY: `sb` is active, so `s_root` does not change.
        Self(unsafe { (*sb).s_root }, PhantomData)
    }

    fn link(&self, name: &CStr, data: InodeData<M>) -> Result<Dentry> {
        let is_directory = matches!(data, InodeData::Directory | InodeData::DynamicDirectory(_));
        // SAFETY: By the type invariant, `self.0` is a live directory of an active superblock.
        // `iunique` counts upwards, and a mount calls it for only a few files. `link` consumes the
        // inode reference only on success. `rbinder_add_link` takes the inode lock, which protects
        // the link count.
        unsafe {
            let sb = (*self.0).d_sb;
            let number = match &data {
                InodeData::Control(..) => CONTROL_INODE,
                InodeData::Device(_, device) => FIRST_DEVICE_INODE.saturating_add(device.minor()),
                _ => bindings::iunique(sb, FIRST_OTHER_INODE as bindings::ino_t) as u32,
            };
            let inode = data.into_inode(sb, number)?;
            let entry =
                compat::dentry::link(self.0, name, inode).inspect_err(|_| bindings::iput(inode))?;
            if is_directory {
                ffi::rbinder_add_link((*self.0).d_inode);
            }
            // INVARIANT: `link` returns a dentry reference.
            Ok(Dentry(entry))
        }
    }

    /// Adds an entry. `data` is dropped once the entry is unlinked or unmounted, and closed. Fails
    /// with `ENOMEM`, or with the VFS's error for `name`, such as `EEXIST`.
    pub(crate) fn add(&self, name: &CStr, data: InodeData<M>) -> Result {
        self.link(name, data).map(drop)
    }

    /// Adds a directory, and calls `populate` on it. Fails as [`Directory::add`] does, or with the
    /// error of `populate`.
    pub(crate) fn add_directory(
        &self,
        name: &CStr,
        populate: impl FnOnce(&Self) -> Result,
    ) -> Result {
        let entry = self.link(name, InodeData::Directory)?;
        // INVARIANT: `entry` is a directory in the superblock of `self`, and outlives `directory`.
        let directory = Self(entry.0, PhantomData);
        populate(&directory)
    }
}

/// # Safety
///
/// `entry` is in a directory of the filesystem of `M`, whose inode lock is held.
unsafe fn is_removable<M: Mount>(entry: *mut bindings::dentry) -> bool {
    // SAFETY: The directory's lock keeps `d_inode` stable and live.
    unsafe {
        (*entry).d_inode.is_null() || InodeData::<M>::from_inode((*entry).d_inode).is_removable()
    }
}

/// # Safety
///
/// Called as the root directory's `unlink`.
unsafe extern "C" fn unlink<M: Mount>(
    directory: *mut bindings::inode,
    entry: *mut bindings::dentry,
) -> c_int {
    // SAFETY: The VFS holds the lock of `directory`. Every removable entry was created by `link`,
    // so it has the reference that `simple_unlink` releases.
    unsafe {
        if is_removable::<M>(entry) {
            bindings::simple_unlink(directory, entry)
        } else {
            EPERM.to_errno()
        }
    }
}

/// # Safety
///
/// Called as the root directory's `rename`.
unsafe extern "C" fn rename<M: Mount>(
    idmap: *mut bindings::mnt_idmap,
    old_directory: *mut bindings::inode,
    old_entry: *mut bindings::dentry,
    new_directory: *mut bindings::inode,
    new_entry: *mut bindings::dentry,
    flags: c_uint,
) -> c_int {
    // SAFETY: The VFS holds the locks of both directories. Every removable entry was created by
    // `link`, so a replaced one has the reference that `simple_rename` releases.
    unsafe {
        if is_removable::<M>(old_entry) && is_removable::<M>(new_entry) {
            bindings::simple_rename(
                idmap,
                old_directory,
                old_entry,
                new_directory,
                new_entry,
                flags,
            )
        } else {
            EPERM.to_errno()
        }
    }
}

/// Directory positions 0 and 1 are `.` and `..`.
const FIRST_POSITION: i64 = 2;

fn get_dynamic_inode_number(number: u32) -> u32 {
    number | 1 << 31
}

/// The operations of an [`InodeData::DynamicDirectory`], whose inodes are created at lookup, as in
/// `/proc`.
struct DynamicVTable<M>(PhantomData<M>);

impl<M: Mount> DynamicVTable<M> {
    const INODE: &'static bindings::inode_operations = &bindings::inode_operations {
        lookup: Some(Self::lookup),
        ..pin_init::zeroed()
    };

    const FILE: &'static bindings::file_operations = &bindings::file_operations {
        owner: this_module(),
        read: Some(bindings::generic_read_dir),
        llseek: Some(bindings::generic_file_llseek),
        iterate_shared: Some(Self::iterate),
        ..pin_init::zeroed()
    };

    fn find_file_number(mount: &M, name: &CStr) -> Option<u32> {
        let name = name
            .to_str()
            .ok()
            .filter(|name| !name.starts_with(['0', '+']))?;
        let number = name.parse().ok()?;
        (mount.find_dynamic_file(number)? == number).then_some(number)
    }

    /// Fails with `ENOMEM`, or with `ENOENT` for a missing name. That creates no negative dentry,
    /// so nothing can be renamed into this directory.
    ///
    /// # Safety
    ///
    /// Called as `lookup` of a directory in the filesystem of `M`.
    unsafe extern "C" fn lookup(
        directory: *mut bindings::inode,
        entry: *mut bindings::dentry,
        _: c_uint,
    ) -> *mut bindings::dentry {
        // SAFETY: The VFS keeps `directory`, its superblock and the name of `entry` valid during
        // the call. `d_add` consumes the inode reference, and `entry` keeps the inode live for
        // `d_mark_dontcache`.
        unsafe {
            let InodeData::<M>::DynamicDirectory(mount) = InodeData::from_inode(directory) else {
                return ENOTDIR.to_ptr();
            };
            let name = CStr::from_char_ptr(ffi::rbinder_get_dentry_name(entry));
            let Some(number) = Self::find_file_number(mount, name) else {
                return ENOENT.to_ptr();
            };
            let data = InodeData::<M>::DynamicFile(mount.get_dynamic_file(number));
            let inode = match data.into_inode((*directory).i_sb, get_dynamic_inode_number(number)) {
                Ok(inode) => inode,
                Err(error) => return error.to_ptr(),
            };
            bindings::d_add(entry, inode);
            bindings::d_mark_dontcache(inode);
        }
        ptr::null_mut()
    }

    /// # Safety
    ///
    /// Called as `iterate_shared` of a directory in the filesystem of `M`.
    unsafe extern "C" fn iterate(
        file: *mut bindings::file,
        context: *mut bindings::dir_context,
    ) -> c_int {
        // SAFETY: `file` holds a reference to the inode, and so keeps its `InodeData` live.
        // This task has exclusive access to `context` during the call, and `name` has `len` bytes.
        unsafe {
            let InodeData::<M>::DynamicDirectory(mount) = InodeData::from_inode((*file).f_inode)
            else {
                return ENOTDIR.to_errno();
            };
            let mut has_space = ffi::rbinder_emit_dots(file, context);
            while has_space {
                let lower_bound = u32::try_from((*context).pos.saturating_sub(FIRST_POSITION)).ok();
                let Some(number) =
                    lower_bound.and_then(|lower_bound| mount.find_dynamic_file(lower_bound))
                else {
                    break;
                };
                let Ok(name) = CString::try_from_fmt(fmt!("{number}")) else {
                    return ENOMEM.to_errno();
                };
                let len = name.to_bytes().len() as c_int;
                let inode = get_dynamic_inode_number(number).into();
                (*context).pos = FIRST_POSITION.saturating_add(number.into());
                has_space = ffi::rbinder_emit_file(context, name.as_char_ptr(), len, inode);
                (*context).pos = (*context).pos.saturating_add(has_space.into());
            }
        }
        0
    }
}
