// SPDX-License-Identifier: GPL-2.0

//! Misc devices, with names chosen at run time.

use super::file::{self, DeviceOps, FileVTable};
use kernel::{bindings, error::to_result, prelude::*, str::CString, types::Opaque};

/// A registered misc device, which is deregistered on drop.
///
/// # Invariants
///
/// `misc` is registered. It is the first field, so a pointer to it is a pointer to the structure.
#[repr(C)]
#[pin_data(PinnedDrop)]
pub(crate) struct MiscDevice<D> {
    #[pin]
    misc: Opaque<bindings::miscdevice>,
    name: CString,
    device: D,
}

// SAFETY: Any task may call `misc_deregister`, and `DeviceOps` requires `Send`.
unsafe impl<D: DeviceOps> Send for MiscDevice<D> {}
// SAFETY: `&MiscDevice` has no methods, and `open` shares only `device`, which is `Sync`.
unsafe impl<D: DeviceOps> Sync for MiscDevice<D> {}

impl<D: DeviceOps> MiscDevice<D> {
    const OPERATIONS: &'static bindings::file_operations =
        &FileVTable::<D::Open>::table(Self::open);

    /// Fails with `ENOMEM`, or with the error of `misc_register`, such as `EEXIST` for `name`.
    pub(crate) fn register(name: &CStr, device: D) -> Result<Pin<KBox<Self>>> {
        let name = CString::try_from(name)?;
        let template = bindings::miscdevice {
            minor: bindings::MISC_DYNAMIC_MINOR as c_int,
            name: name.as_char_ptr(),
            fops: Self::OPERATIONS,
            ..pin_init::zeroed()
        };
        // `misc` is initialised last, because the device can be opened as soon as it is registered.
        // INVARIANT: Initialisation succeeds only if `misc_register` does.
        let initializer = try_pin_init!(Self {
            name,
            device,
            // SAFETY: `misc` is valid for writes, and stays pinned until it is deregistered. The
            // heap buffer of `name` lives as long, and `OPERATIONS` is static.
            misc <- Opaque::try_ffi_init(|misc: *mut bindings::miscdevice| unsafe {
                misc.write(template);
                to_result(bindings::misc_register(misc))
            }),
        });
        KBox::pin_init(initializer, GFP_KERNEL)
    }

    /// # Safety
    ///
    /// Called by `misc_open`, for a device that `register` made.
    unsafe extern "C" fn open(_: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        // SAFETY: `misc_open` stored the address of `misc`, and so of `Self`, in `private_data`. It
        // holds `misc_mtx`, which `misc_deregister` takes, so the device is live. `file` is being
        // opened with `OPERATIONS`.
        unsafe { file::open(&(*(*file).private_data.cast::<Self>()).device, file) }
    }
}

#[pinned_drop]
impl<D> PinnedDrop for MiscDevice<D> {
    fn drop(self: Pin<&mut Self>) {
        // SAFETY: By the type invariant, `misc` is registered, and only this call deregisters it.
        unsafe { bindings::misc_deregister(self.misc.get()) };
    }
}
