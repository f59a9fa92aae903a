/* SPDX-License-Identifier: GPL-2.0 */
/* What sys/compat/android.c uses of the kernel's header of this name, for a host program. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define IS_ENABLED(option) (option)
#define READ_ONCE(variable) (variable)

struct module {
	struct trace_event_call **trace_events;
	unsigned int num_trace_events;
};

extern struct module this_module;
#define THIS_MODULE (&this_module)
