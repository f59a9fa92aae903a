// SPDX-License-Identifier: GPL-2.0

//! An in-memory filesystem of device nodes, which can be mounted in user namespaces.

mod mount;
mod numbers;

pub(crate) use mount::{Directory, InodeData, Mount};
pub(crate) use numbers::{DeviceNumber, Major, MINORS};

use super::{compat, ffi, file::errno, this_module};
use core::{marker::PhantomData, ptr};
use kernel::{
    bindings,
    error::to_result,
    page::{PAGE_SHIFT, PAGE_SIZE},
    prelude::*,
    seq_file::SeqFile,
    sync::{
        atomic::{Acquire, Atomic, Full, Release},
        rcu, Arc, ArcBorrow,
    },
    types::Opaque,
};

/// Parses a decimal, octal or hexadecimal mount option value. Fails with `EINVAL` or `ERANGE`.
pub(crate) fn parse_number(text: &CStr) -> Result<u32> {
    let mut number = 0;
    // SAFETY: `text` is NUL-terminated, and `number` is a local that is valid for writes.
    to_result(unsafe { bindings::kstrtouint(text.as_char_ptr(), 0, &mut number) })?;
    Ok(number)
}

/// A `file_system_type` contains lockdep keys, which must be static. There is therefore a single
/// instance, which can be registered once.
struct FsType {
    raw: Opaque<bindings::file_system_type>,
    is_claimed: Atomic<u32>,
    /// An `Arc<M::Shared>` as a raw pointer while registered, and otherwise null. Read under RCU.
    shared: Atomic<*mut c_void>,
}

// SAFETY: Only the task that sets `is_claimed` writes `raw`, and afterwards only the VFS accesses
// it, under its own locks. The other fields are atomic.
unsafe impl Sync for FsType {}

static FS_TYPE: FsType = FsType {
    raw: Opaque::new(pin_init::zeroed()),
    is_claimed: Atomic::new(0),
    shared: Atomic::new(ptr::null_mut()),
};

/// The filesystem's registration, which ends on drop. Each mount holds a module reference.
///
/// # Invariants
///
/// [`FS_TYPE`] is claimed and initialised for `M`, and its `shared` owns an `Arc<M::Shared>`.
pub(crate) struct FileSystem<M: Mount>(PhantomData<M>);

/// The `fs_private` data of a mount or remount in progress.
struct FsContext<M: Mount> {
    shared: Arc<M::Shared>,
    options: M::Options,
}

/// `struct fs_context_operations`, which has no bindings. `wrappers.c` asserts this layout.
#[repr(C)]
struct ContextOperations {
    free: unsafe extern "C" fn(*mut bindings::fs_context),
    dup: usize,
    parse_param:
        unsafe extern "C" fn(*mut bindings::fs_context, *mut bindings::fs_parameter) -> c_int,
    parse_monolithic: usize,
    get_tree: unsafe extern "C" fn(*mut bindings::fs_context) -> c_int,
    reconfigure: unsafe extern "C" fn(*mut bindings::fs_context) -> c_int,
}

impl<M: Mount> FileSystem<M> {
    /// Fails with `EINVAL` if [`Mount::NAME`] contains a dot, and with `EBUSY` if this function was
    /// called before or the name is already registered.
    pub(crate) fn register(shared: Arc<M::Shared>) -> Result<Self> {
        if M::NAME.to_bytes().contains(&b'.') {
            return Err(EINVAL);
        }
        if FS_TYPE.is_claimed.xchg(1, Full) != 0 {
            return Err(EBUSY);
        }
        FS_TYPE
            .shared
            .store(Arc::into_raw(shared).cast_mut().cast(), Release);
        // INVARIANT: `shared` was stored above, and `raw` is initialised below, before any return.
        let registration = Self(PhantomData);
        let raw = FS_TYPE.raw.get();
        // SAFETY: This task set `is_claimed`, so it has exclusive access to `raw` until
        // registration. `raw`, the name and the callbacks are static.
        to_result(unsafe {
            (*raw).name = M::NAME.as_char_ptr();
            (*raw).owner = this_module();
            (*raw).fs_flags = bindings::FS_USERNS_MOUNT as c_int;
            (*raw).init_fs_context = Some(Callbacks::<M>::init_context);
            (*raw).kill_sb = Some(Callbacks::<M>::kill_super);
            bindings::register_filesystem(raw)
        })?;
        Ok(registration)
    }
}

impl<M: Mount> Drop for FileSystem<M> {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, `raw` is initialised. If its registration failed,
        // `unregister_filesystem` only returns `-EINVAL`.
        unsafe { bindings::unregister_filesystem(FS_TYPE.raw.get()) };
        let shared = FS_TYPE.shared.xchg(ptr::null_mut(), Full);
        rcu::synchronize_rcu();
        // SAFETY: `register` stored this pointer from `Arc::into_raw`. It has been replaced with
        // null and a grace period has elapsed, so no reader still borrows it.
        drop(unsafe { Arc::<M::Shared>::from_raw(shared.cast()) });
    }
}

/// The `fs_context` and superblock callbacks.
///
/// Their common safety precondition: the VFS calls each only with objects of the filesystem that
/// `register` set up for `M`. `fs_private` is then an [`FsContext<M>`], which one task uses at a
/// time, and `s_fs_info` is an `Arc<M>` once `fill_super` has succeeded.
struct Callbacks<M>(PhantomData<M>);

#[expect(
    clippy::missing_safety_doc,
    reason = "the type's comment holds for all"
)]
impl<M: Mount> Callbacks<M> {
    const CONTEXT_OPERATIONS: &'static ContextOperations = &ContextOperations {
        free: Self::free_context,
        dup: 0,
        parse_param: Self::parse,
        parse_monolithic: 0,
        get_tree: Self::get_tree,
        reconfigure: Self::reconfigure,
    };

    const SUPER_OPERATIONS: &'static bindings::super_operations = &bindings::super_operations {
        evict_inode: Some(Self::evict_inode),
        show_options: Some(Self::show_options),
        statfs: Some(bindings::simple_statfs),
        ..pin_init::zeroed()
    };

    unsafe fn get_context<'a>(fc: *mut bindings::fs_context) -> &'a mut FsContext<M> {
        // SAFETY: `init_context` stored an `FsContext<M>` in `fs_private`, and the VFS serialises
        // the callbacks of a context, so this reference is exclusive.
        unsafe { &mut *ffi::rbinder_get_context_private(fc).cast() }
    }

    unsafe fn get_mount<'a>(root: *mut bindings::dentry) -> &'a M {
        // SAFETY: `root` belongs to a mounted superblock, which outlives its dentries, and in whose
        // `s_fs_info` `fill_super` stored an `Arc<M>`.
        unsafe { &*(*(*root).d_sb).s_fs_info.cast() }
    }

    unsafe extern "C" fn init_context(fc: *mut bindings::fs_context) -> c_int {
        let rcu_guard = rcu::read_lock();
        let shared = FS_TYPE.shared.load(Acquire);
        if shared.is_null() {
            return ENODEV.to_errno();
        }
        // SAFETY: `register` stored this pointer from `Arc::into_raw`, and `FileSystem::drop` waits
        // for a grace period before releasing it, so it is valid while `rcu_guard` lives.
        let shared = Arc::from(unsafe { ArcBorrow::<M::Shared>::from_raw(shared.cast()) });
        drop(rcu_guard);
        let options = M::Options::default();
        let Ok(context) = KBox::new(FsContext::<M> { shared, options }, GFP_KERNEL_ACCOUNT) else {
            return ENOMEM.to_errno();
        };
        let operations = ptr::from_ref(Self::CONTEXT_OPERATIONS).cast();
        // SAFETY: `fc` is being initialised, so nothing else accesses it. `operations` is static,
        // and expects an `FsContext<M>`.
        unsafe { ffi::rbinder_init_context(fc, operations, KBox::into_raw(context).cast()) };
        0
    }

    unsafe extern "C" fn free_context(fc: *mut bindings::fs_context) {
        // SAFETY: `init_context` stored a `KBox<FsContext<M>>` in `fc`, and this is its last use.
        drop(unsafe {
            KBox::<FsContext<M>>::from_raw(ffi::rbinder_get_context_private(fc).cast())
        });
    }

    unsafe extern "C" fn parse(
        fc: *mut bindings::fs_context,
        parameter: *mut bindings::fs_parameter,
    ) -> c_int {
        // SAFETY: During the call, the key is a C string, the value is null or a C string, and `fc`
        // is a context that `init_context` set up.
        unsafe {
            let key = CStr::from_char_ptr(ffi::rbinder_get_parameter_key(parameter));
            let value = ffi::rbinder_get_parameter_string(parameter);
            let value = (!value.is_null()).then(|| CStr::from_char_ptr(value));
            errno(M::parse(
                &mut Self::get_context(fc).options,
                key.to_bytes(),
                value,
            ))
        }
    }

    unsafe extern "C" fn get_tree(fc: *mut bindings::fs_context) -> c_int {
        // SAFETY: The VFS passes a valid `fc`, for which `get_tree_nodev` calls `fill_super` with a
        // new superblock.
        unsafe { ffi::get_tree_nodev(fc, Self::fill_super) }
    }

    unsafe extern "C" fn fill_super(
        sb: *mut bindings::super_block,
        fc: *mut bindings::fs_context,
    ) -> c_int {
        // SAFETY: `sb` is new, has no root, and is locked by this task. `init_context` set up `fc`.
        // After a failure, the VFS calls `kill_super`, which frees what was created.
        unsafe {
            (*sb).s_blocksize = PAGE_SIZE;
            (*sb).s_blocksize_bits = PAGE_SHIFT as u8;
            (*sb).s_magic = M::MAGIC as c_ulong;
            (*sb).s_op = Self::SUPER_OPERATIONS;
            (*sb).s_time_gran = 1;
            // There is no `mknod`, so it is safe to allow opening the existing device nodes in any
            // user namespace.
            (*sb).s_iflags &= !(bindings::SB_I_NODEV as c_ulong);
            (*sb).s_iflags |= bindings::SB_I_NOEXEC as c_ulong;
            let FsContext { shared, options } = Self::get_context(fc);
            let mount = Directory::make_root(sb).and_then(|root| M::mount(shared, options, &root));
            errno(mount.map(|mount| (*sb).s_fs_info = mount.into_raw().cast_mut().cast()))
        }
    }

    unsafe extern "C" fn reconfigure(fc: *mut bindings::fs_context) -> c_int {
        // SAFETY: In a remount, `fc->root` is the root of the mounted superblock.
        let mount = unsafe { Self::get_mount(ffi::rbinder_get_context_root(fc)) };
        // SAFETY: The VFS passes a context that `init_context` set up.
        let context = unsafe { Self::get_context(fc) };
        errno(mount.remount(&context.options))
    }

    unsafe extern "C" fn show_options(
        out: *mut bindings::seq_file,
        root: *mut bindings::dentry,
    ) -> c_int {
        // SAFETY: `root` belongs to a mounted superblock, and this task may write to `out` during
        // the call.
        let (mount, out) = unsafe { (Self::get_mount(root), SeqFile::from_raw(out)) };
        mount.show_options(|text| out.call_printf(text));
        0
    }

    unsafe extern "C" fn evict_inode(inode: *mut bindings::inode) {
        // SAFETY: The VFS is evicting `inode`, so nothing uses `i_private` again. `into_inode`
        // stored a `KBox<InodeData<M>>` there before it returned the inode.
        unsafe {
            bindings::clear_inode(inode);
            drop(KBox::<InodeData<M>>::from_raw((*inode).i_private.cast()));
        }
    }

    unsafe extern "C" fn kill_super(sb: *mut bindings::super_block) {
        // SAFETY: This is the last use of `sb`. `s_fs_info` came from `Arc::into_raw`, or is null
        // if `fill_super` failed.
        unsafe {
            let mount = (*sb).s_fs_info;
            compat::dentry::kill_super(sb);
            drop((!mount.is_null()).then(|| Arc::<M>::from_raw(mount.cast())));
        }
    }
}
