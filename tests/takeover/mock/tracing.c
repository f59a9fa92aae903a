// SPDX-License-Identifier: GPL-2.0
/* The kernel's list of trace events, newest first. */
#include <assert.h>
#include <errno.h>
#include <stdio.h>

#include "mock.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#define for_each_event(event) \
	for (struct trace_event_call *event = head.list.next; event != &head; event = event->list.next)

static const struct trace_event_class binder = { "binder" }, sched = { "sched" }, sock = { "sock" };

static struct trace_event_call head = { .list = { &head, &head } };
static struct trace_event_call built_in_events[] = {
	{ .class = &sched, .name = "sched_switch" },
	{ .class = &binder, .name = "binder_ioctl" },
	{ .class = &binder, .name = "binder_alloc_lru_start" },
	{ .class = &binder, .name = "binder_return" },
	{ .class = &sock, .name = "sk_data_ready" },
};
static struct trace_event_call *module_events[] = {
	&(struct trace_event_call){ .class = &binder, .name = "binder_ioctl", .module = THIS_MODULE },
	&(struct trace_event_call){ .class = &binder, .name = "binder_return", .module = THIS_MODULE },
};
struct module this_module = { module_events, ARRAY_SIZE(module_events) };

static void add_event(struct trace_event_call *event)
{
	event->list.previous = &head;
	event->list.next = head.list.next;
	head.list.next->list.previous = event;
	head.list.next = event;
}

/* Keeps event->list.next, so that for_each_event() can continue. */
static void unlink_event(struct trace_event_call *event)
{
	assert(event->list.previous);
	event->list.previous->list.next = event->list.next;
	event->list.next->list.previous = event->list.previous;
	event->list.previous = NULL;
	event->is_enabled = false;
}

static bool is_match(const struct trace_event_call *event, const char *system, const char *name)
{
	return !strcmp(event->class->system, system) && (!name || !strcmp(event->name, name));
}

void add_built_in_events(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(built_in_events); i++)
		add_event(&built_in_events[i]);
}

void add_module_events(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(module_events); i++)
		add_event(module_events[i]);
}

void remove_binder_events(struct module *module)
{
	for_each_event(event)
		if (event->class == &binder && event->module == module)
			unlink_event(event);
}

void print_events(void)
{
	for_each_event(event)
		printf(" %s%s", event->module ? "rust:" : "", event->name);
}

struct trace_event_file *trace_get_event_file(const char *instance, const char *system, const char *name)
{
	static struct trace_event_file file;

	assert(!instance);
	for_each_event(event) {
		if (is_match(event, system, name)) {
			file.event_call = event;
			return &file;
		}
	}
	return NULL;
}

void trace_put_event_file(struct trace_event_file *file)
{
	file->event_call = NULL;
}

int trace_set_clr_event(const char *system, const char *name, int is_enabled)
{
	for_each_event(event)
		if (is_match(event, system, name))
			event->is_enabled = is_enabled;
	return 0;
}

int trace_remove_event_call(struct trace_event_call *event)
{
	if (event->is_enabled)
		return -EBUSY;
	unlink_event(event);
	return 0;
}
