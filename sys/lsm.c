// SPDX-License-Identifier: GPL-2.0
/* NO_LSM_HOOKS, for a kernel that does not export the Binder LSM hooks. lsm.rs is the interface. */
#include <linux/security.h>
#include <uapi/linux/xattr.h>

#include "ffi.h"

bool rbinder_are_hooks_omitted(void)
{
	return IS_ENABLED(NO_LSM_HOOKS);
}

/*
 * SELinux is the only in-tree LSM with Binder hooks. It claims its xattr whenever it is active.
 * A BPF LSM program can claim that name too, but cannot hide SELinux's claim.
 */
bool rbinder_would_bypass_selinux(void)
{
	return IS_ENABLED(NO_LSM_HOOKS) && security_ismaclabel(XATTR_SELINUX_SUFFIX);
}

#ifdef NO_LSM_HOOKS
/* The linker binds the kernel crate's inline calls to these definitions, which allow everything. */

int security_binder_set_context_mgr(const struct cred *manager)
{
	return 0;
}

int security_binder_transaction(const struct cred *from, const struct cred *to)
{
	return 0;
}

int security_binder_transfer_binder(const struct cred *from, const struct cred *to)
{
	return 0;
}

int security_binder_transfer_file(const struct cred *from, const struct cred *to,
				  const struct file *file)
{
	return 0;
}
#endif
