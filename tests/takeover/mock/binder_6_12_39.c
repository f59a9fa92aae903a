// SPDX-License-Identifier: GPL-2.0
/* As in 6.12.39: a takeover sets binder_use_rust to 2, and leaves the trace events registered. */
#include <errno.h>

#include "mock.h"

int binder_use_rust;

int unload_binder(void)
{
	if (!CONFIG_ANDROID_BINDERFS || binder_use_rust != 1)
		return -EINVAL;
	is_c_driver_registered = false;
	binder_use_rust = 2;
	return 0;
}
