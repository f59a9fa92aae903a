/* SPDX-License-Identifier: GPL-2.0 */
/* What sys/compat/android.c uses of the kernel's header of this name. tracing.c implements it. */
#pragma once
#include <linux/module.h>

#define IS_ERR(pointer) (!(pointer))
#define list_prev_entry(event, member) ((event)->member.previous)
#define list_next_entry(event, member) ((event)->member.next)

struct trace_event_class {
	const char *system;
};

struct trace_event_call {
	const struct trace_event_class *class;
	const char *name;
	/* NULL for a built-in event. */
	struct module *module;
	bool is_enabled;
	struct {
		struct trace_event_call *previous, *next;
	} list;
};

struct trace_event_file {
	struct trace_event_call *event_call;
};

struct trace_event_file *trace_get_event_file(const char *instance, const char *system, const char *name);
void trace_put_event_file(struct trace_event_file *file);
int trace_set_clr_event(const char *system, const char *name, int is_enabled);
int trace_remove_event_call(struct trace_event_call *event);
