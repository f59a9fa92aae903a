// SPDX-License-Identifier: GPL-2.0
/* The names and layouts of the trace events, by which tools decode the binary trace. */
#include <stdio.h>
#include <string.h>

#include "binder.h"
#include "runner.h"
#include "support/text.h"

#define EVENTS "/sys/kernel/tracing/events/binder"

#define BUFFER "debug_id:s4 data_size:u8 offsets_size:u8 extra_buffers_size:u8"
#define PAGE "proc:s4 page_index:u8"
#define DESCRIPTOR "debug_id:s4 fd:s4 offset:u8"

/* Each field's name, signedness and size in bytes. The offsets follow from these. */
static const struct {
	const char *name, *fields;
} events[] = {
	{ "ioctl", "cmd:u4 arg:u8" },
	{ "ioctl_done", "ret:s4" },
	{ "write_done", "ret:s4" },
	{ "read_done", "ret:s4" },
	{ "command", "cmd:u4" },
	{ "return", "cmd:u4" },
	{ "wait_for_work", "proc_work:u1 transaction_stack:u1 thread_todo:u1" },
	{ "transaction",
	  "debug_id:s4 target_node:s4 to_proc:s4 to_thread:s4 reply:s4 code:u4 flags:u4" },
	{ "transaction_received", "debug_id:s4" },
	{ "txn_latency_free",
	  "debug_id:s4 from_proc:s4 from_thread:s4 to_proc:s4 to_thread:s4 code:u4 flags:u4" },
	{ "transaction_node_to_ref",
	  "debug_id:s4 node_debug_id:s4 node_ptr:u8 ref_debug_id:s4 ref_desc:u4" },
	{ "transaction_ref_to_node",
	  "debug_id:s4 ref_debug_id:s4 ref_desc:u4 node_debug_id:s4 node_ptr:u8" },
	{ "transaction_ref_to_ref", "debug_id:s4 node_debug_id:s4 src_ref_debug_id:s4 "
	  "src_ref_desc:u4 dest_ref_debug_id:s4 dest_ref_desc:u4" },
	{ "transaction_fd_send", DESCRIPTOR },
	{ "transaction_fd_recv", DESCRIPTOR },
	{ "transaction_alloc_buf", BUFFER },
	{ "transaction_buffer_release", BUFFER },
	{ "transaction_failed_buffer_release", BUFFER },
	{ "transaction_update_buffer_release", BUFFER },
	{ "update_page_range", "proc:s4 allocate:u1 offset:u8 size:u8" },
	{ "alloc_page_start", PAGE },
	{ "alloc_page_end", PAGE },
	{ "unmap_user_start", PAGE },
	{ "unmap_user_end", PAGE },
	{ "unmap_kernel_start", PAGE },
	{ "unmap_kernel_end", PAGE },
	/* The C driver records only a pointer to the context's name. */
	{ "netlink_report", "context:? error:u4 from_pid:s4 from_tid:s4 to_pid:s4 to_tid:s4 "
	  "is_reply:u1 flags:u4 code:u4 data_size:u8" },
};

/* One line: the event's name, then its own fields in the form of the table. */
static char *describe_event(const char *event)
{
	char *text, *line = format("%s", event), declaration[128];

	require(C_DIAGNOSTICS);
	require(BINDER_TRACE_EVENTS);
	text = read_whole_file(format(EVENTS "/binder_%s/format", event));
	while ((text = strstr(text + 1, "\tfield:"))) {
		int size, is_signed;
		char *name;

		CHECK_EQ(sscanf(text, " field:%127[^;]; offset:%*d; size:%d; signed:%d;",
				declaration, &size, &is_signed), 3);
		name = strrchr(declaration, ' ') + 1;
		if (strncmp(name, "common_", 7))
			line = format("%s %s:%c%d", line, name, is_signed ? 's' : 'u', size);
	}
	return format("%s\n", line);
}

BARE_TEST(trace_events_have_same_fields_as_c_driver)
{
	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		if (driver_is_early_android16_c() && !strcmp(events[i].name, "netlink_report"))
			continue;
		expect_text(describe_event(events[i].name), "%s %s", events[i].name,
			    events[i].fields);
	}
}

/* On the C driver, this shows that the table above is complete. */
BARE_TEST(only_other_events_are_set_priority_and_c_driver_lru_events)
{
	const char *lru = " binder_alloc_lru_end binder_alloc_lru_start"
			  " binder_free_lru_end binder_free_lru_start";
	char *names, *others = "";

	require(C_DIAGNOSTICS);
	require(BINDER_TRACE_EVENTS);
	names = list_directory(EVENTS);
	if (driver_is_android16_c())
		SKIP("Android 16's C driver also has three events for the removed global lock");
	for (char *name; (name = strsep(&names, " "));) {
		size_t i = 0;

		while (i < ARRAY_SIZE(events) && strcmp(name, format("binder_%s", events[i].name)))
			i++;
		if (i == ARRAY_SIZE(events) && !strncmp(name, "binder_", 7))
			others = format("%s %s", others, name);
	}
	CHECK_STR(others, format("%s%s", driver_is_rust() ? "" : lru,
				 driver_inherits_policies() ? " binder_set_priority" : ""));
}

BARE_TEST(set_priority_event_has_android_fields)
{
	if (!driver_inherits_policies())
		SKIP("mainline has no such event");
	expect_text(describe_event("set_priority"),
		    "set_priority proc:s4 thread:s4 old_prio:u4 new_prio:u4 desired_prio:u4");
}
