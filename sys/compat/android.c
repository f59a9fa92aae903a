// SPDX-License-Identifier: GPL-2.0
/* Helpers for takeover.rs. Kbuild compiles this file only for Android's kernels. */
#include <linux/module.h>
#include <linux/trace_events.h>

#include "ffi.h"

/* The namespace of the VFS's exports has one name in android16-6.12, and another after it. */
#ifdef MODULE
#define VFS_NAMESPACE "VFS_internal_I_am_really_a_filesystem_and_am_NOT_a_driver"
MODULE_INFO(import_ns, VFS_NAMESPACE);
MODULE_INFO(import_ns, "ANDROID_GKI_" VFS_NAMESPACE);
#endif

#ifdef HAVE_TAKEOVER

/* Unlike binder_remove_trace_events(), this leaves no pointers into an unloaded module. */
void rbinder_unregister_trace_events(void)
{
#ifdef CONFIG_EVENT_TRACING
	for (unsigned int i = 0; i < THIS_MODULE->num_trace_events; i++)
		trace_remove_event_call(THIS_MODULE->trace_events[i]);
#endif
}

/* No header that modules are built with declares the functions of the built-in driver. */

#ifdef HAVE_BINDER_PICK

int binder_try_unload_builtin(void);

/*
 * binder_try_unload_builtin() fails identically if the built-in driver is in use and if it is
 * already unloaded. In the first case, registering the netlink family fails later.
 */
bool rbinder_unload_builtin_driver(void)
{
	binder_try_unload_builtin();
	return true;
}

#else /* android16-6.12 */

int unload_binder(void);
extern int binder_use_rust;

#ifdef CONFIG_EVENT_TRACING
static bool is_binder_event(struct trace_event_call *event)
{
	return !strcmp(event->class->system, "binder");
}

/*
 * In 6.12.39, unload_binder() leaves the built-in driver's trace events registered, with the same
 * names as this module's. A lookup by name would find this module's, so this looks up an event that
 * only the built-in driver has, and walks from there. In 6.12.89, the lookup fails.
 *
 * Neither event_mutex nor trace_event_sem is exported, but the walk cannot race with a writer:
 * - Built-in events are listed in link order, so Binder's are contiguous, between those of kernel/
 *   and those of net/ (Kbuild requires CONFIG_NET). The walk reads one event past each end.
 * - Module and dynamic events are inserted at the list head, so none is adjacent to Binder's.
 * - Only a takeover removes built-in events, and unload_binder() succeeds only once.
 */
static void remove_built_in_trace_events(void)
{
	struct trace_event_file *file =
		trace_get_event_file(NULL, "binder", "binder_alloc_lru_start");
	struct trace_event_call *event, *next;

	if (IS_ERR(file))
		return;
	event = file->event_call;
	trace_put_event_file(file);
	while (is_binder_event(list_prev_entry(event, list)))
		event = list_prev_entry(event, list);

	/* An enabled event, such as one in trace_event= on the command line, cannot be removed. */
	trace_set_clr_event("binder", NULL, 0);
	for (; is_binder_event(event); event = next) {
		next = list_next_entry(event, list);
		trace_remove_event_call(event);
	}
}
#else
static void remove_built_in_trace_events(void) {}
#endif

/*
 * unload_binder() returns -EINVAL both if the built-in driver stays and if an earlier load of this
 * module removed it. binder_use_rust is 0 if that driver was selected or mounted. After a takeover
 * it is 2 in 6.12.39 and 1 in 6.12.89. Without binderfs, that driver is never unloaded.
 */
bool rbinder_unload_builtin_driver(void)
{
	if (unload_binder())
		return IS_ENABLED(CONFIG_ANDROID_BINDERFS) && READ_ONCE(binder_use_rust);
	remove_built_in_trace_events();
	return true;
}

#endif /* HAVE_BINDER_PICK */
#endif /* HAVE_TAKEOVER */
