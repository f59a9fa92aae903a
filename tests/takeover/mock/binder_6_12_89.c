// SPDX-License-Identifier: GPL-2.0
/* As in 6.12.89: a takeover leaves binder_use_rust at 1, and removes the trace events. */
#include <errno.h>

#include "mock.h"

int binder_use_rust;

int unload_binder(void)
{
	if (!CONFIG_ANDROID_BINDERFS || !binder_use_rust || !is_c_driver_registered)
		return -EINVAL;
	is_c_driver_registered = false;
	remove_binder_events(NULL);
	return 0;
}
