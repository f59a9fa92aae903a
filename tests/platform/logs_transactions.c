// SPDX-License-Identifier: GPL-2.0
/* transaction_log and failed_transaction_log. */
#include <sched.h>

#include "support/logs.h"

#define ENTRY_COUNT 32
#define NO_TARGET "to 0:0 context binder node 0"

SCENARIO(sync_reply_and_oneway_transactions_are_logged_in_order)
{
	struct binder *manager = new_manager(), *owner = new_process();
	uint32_t handle = publish_node(manager, owner, 0);
	long long manager_node = expect_line(read_proc_log(manager), "  node #: *").number[0];
	long long node = expect_line(read_proc_log(owner), "  node #: *").number[0];
	struct match ids;

	oneway(manager, handle, SIZED(100));
	ids = expect_line(read_log("transaction_log"),
		"#: call  from %d:%d to %d:0 context binder node %lld handle 0 size 24:8 "
		"ret 0/0 l=0\n"
		"#: reply from %d:%d to %d:%d context binder node 0 handle 0 size 0:0 "
		"ret 0/0 l=0\n"
		"#: async from %d:%d to %d:0 context binder node %lld handle %u size 100:0 "
		"ret 0/0 l=0",
		IDS(owner), get_actor_pid(manager), manager_node, IDS(manager), IDS(owner),
			  IDS(manager),
		get_actor_pid(owner), node, handle);
	CHECK_STR(ids.rest, "");
	expect_line(read_proc_log(owner), "  pending transaction %lld: *", ids.number[2]);
	expect_no_line(read_log("failed_transaction_log"), "%lld: *", ids.number[2]);
}

SCENARIO(failed_transaction_is_in_both_logs_with_extended_error_id)
{
	struct binder *server = new_manager(), *client = new_process();
	const size_t size = DEFAULT_MAP_SIZE + 8;
	char *entry;

	send_call(client, 0, SIZED(size));
	expect(client, BR_FAILED_REPLY);
	entry = format("%u: call  from %d:%d to %d:0 context binder node # handle 0 size %zu:0 "
		       "ret %u/%d l=#", get_extended_error(client).id, IDS(client),
		       get_actor_pid(server),
		       size, BR_FAILED_REPLY, -ENOSPC);
	CHECK_STR(expect_line(read_log("transaction_log"), "%s", entry).rest, "");
	CHECK_STR(expect_line(read_log("failed_transaction_log"), "%s", entry).rest, "");
}

SCENARIO(failures_without_target_are_logged)
{
	struct binder *client = new_process();

	send_call(client, 0, NULL);
	expect(client, BR_DEAD_REPLY);
	send_oneway(client, 99, NULL);
	expect(client, BR_FAILED_REPLY);
	send_reply(client, NULL);
	expect_line(read_log("failed_transaction_log"),
		    "#: call  from %d:%d " NO_TARGET " handle 0 size 0:0 ret %u/%d l=#\n"
		    "#: async from %d:%d " NO_TARGET " handle 99 size 0:0 ret %u/%d l=#\n"
		    "#: reply from %d:%d " NO_TARGET " handle 0 size 0:0 ret %u/%d l=#",
		    IDS(client), BR_DEAD_REPLY, -EINVAL, IDS(client), BR_FAILED_REPLY, -EINVAL,
		    IDS(client), BR_FAILED_REPLY, -EPROTO);
}

static void run_on_cpu(int index)
{
	pin_to_cpu(0, index % sysconf(_SC_NPROCESSORS_ONLN));
}

/* Each entry's size is its number, from 1 to `last`. */
static void expect_last_entries(const char *log, int last)
{
	for (int size = last - ENTRY_COUNT + 1; size <= last; size++)
		log = expect_line(log, "#: async from * size %d:0 *", size).rest;
}

SCENARIO(transaction_log_has_last_32_entries_of_all_cpus_oldest_first)
{
	struct binder *clients[3];

	new_manager();
	for (size_t i = 0; i < ARRAY_SIZE(clients); i++) {
		clients[i] = new_process();
		run_on_cpu(i);
	}
	for (int size = 1; size <= 50; size++)
		oneway(clients[size % ARRAY_SIZE(clients)], 0, SIZED(size));
	kill_process(clients[0]);
	CHECK_EQ(count_lines(read_log("transaction_log"), "*"), ENTRY_COUNT);
	expect_last_entries(read_log("transaction_log"), 50);
}

SCENARIO(successful_transactions_do_not_evict_failed_log_entries)
{
	struct binder *client = new_process();

	new_manager();
	for (int size = 1; size <= 40; size++) {
		send_oneway(client, 99, SIZED(size));
		expect(client, BR_FAILED_REPLY);
	}
	for (int i = 0; i < 2 * ENTRY_COUNT; i++)
		oneway(client, 0, NULL);
	CHECK_EQ(count_lines(read_log("failed_transaction_log"), "#: async from %d:%d *", IDS(client)),
		 ENTRY_COUNT);
	expect_last_entries(read_log("failed_transaction_log"), 40);
	expect_no_line(read_log("transaction_log"), "* handle 99 *");
}
