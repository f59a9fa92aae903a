// SPDX-License-Identifier: GPL-2.0
/* What module! cannot declare: a version, and string or writable parameters, for params.rs. */
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/wait.h>

#include "ffi.h"

/* When built in, keep the name that Android's kernel command lines use, in sysfs too. */
#ifndef MODULE
#undef KBUILD_MODNAME
#define KBUILD_MODNAME "binder"
#endif

MODULE_VERSION(DRIVER_VERSION);

#ifdef FOR_ANDROID
char *rbinder_devices = CONFIG_ANDROID_BINDER_DEVICES;
#else
char *rbinder_devices = "binder,hwbinder,vndbinder";
#endif
module_param_named(devices, rbinder_devices, charp, 0444);
MODULE_PARM_DESC(devices, "the devices in each binderfs mount and in /dev, separated by commas");

/* Loaded under the C driver's module name, or by a binderfs mount, use the C driver's defaults. */
#ifdef AS_BINDER_LINUX
MODULE_ALIAS("fs-binder");
#endif

#if defined(AS_BINDER_LINUX) || defined(FOR_ANDROID)
bool rbinder_standard_nodes;
#else
bool rbinder_standard_nodes = true;
#endif
module_param_named(standard_nodes, rbinder_standard_nodes, bool, 0444);
MODULE_PARM_DESC(standard_nodes, "whether binder, hwbinder and vndbinder get nodes in /dev");

bool rbinder_fair = true;
module_param_named(fair, rbinder_fair, bool, 0644);
MODULE_PARM_DESC(fair, "whether proc->todo is ordered by priority, and async space has a reserve; N gives C's order and limits");

unsigned int rbinder_handoff;
module_param_named(handoff, rbinder_handoff, uint, 0644);
MODULE_PARM_DESC(handoff, "whether a call runs on its caller's CPU: 0 never, 1 if all CPUs are equal, 2 also if not");

unsigned int rbinder_handoff_us = 100;
module_param_named(handoff_us, rbinder_handoff_us, uint, 0644);
MODULE_PARM_DESC(handoff_us, "for how many microseconds a thread may keep a CPU after a hand-off");

unsigned int rbinder_debug_mask = 7;
module_param_named(debug_mask, rbinder_debug_mask, uint, 0644);
MODULE_PARM_DESC(debug_mask, "the kinds of event to log");

unsigned int rbinder_alloc_debug_mask = 1;
module_param_named(alloc_debug_mask, rbinder_alloc_debug_mask, uint, 0644);
MODULE_PARM_DESC(alloc_debug_mask, "1 logs why a buffer allocation failed");

int rbinder_stop_on_user_error;
static DECLARE_WAIT_QUEUE_HEAD(user_error_wait);

static int set_stop_on_user_error(const char *value, const struct kernel_param *parameter)
{
	int error = param_set_int(value, parameter);

	wake_up_all(&user_error_wait);
	return error;
}
module_param_call(stop_on_user_error, set_stop_on_user_error, param_get_int,
		  &rbinder_stop_on_user_error, 0644);
MODULE_PARM_DESC(stop_on_user_error, "1 becomes 2 at the first user error; 2 blocks every ioctl");

int rbinder_wait_until_stop_below(int level)
{
	return wait_event_interruptible(user_error_wait,
					READ_ONCE(rbinder_stop_on_user_error) < level);
}
