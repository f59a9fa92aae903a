// SPDX-License-Identifier: GPL-2.0
/* The counters in stats. */
#include <string.h>

#include "support/logs.h"

SCENARIO(stats_has_section_for_each_process)
{
	struct binder *manager = new_manager(), *owner = new_process();

	set_max_threads(owner, 15);
	publish_node(manager, owner, 0);
	expect_text(read_proc_section("stats", owner), "proc %d\ncontext binder\n"
		    "  threads: 1\n"
		    "  requested threads: 0+0/15\n"
		    "  ready threads 0\n"
		    "  free async space %zu\n"
		    "  nodes: 1\n"
		    "  refs: 0 s 0 w 0\n"
		    "  buffers: 0\n"
		    "  pages: 0:1:%zu\n"
		    "  pages high watermark: 1\n"
		    "  pending transactions: 0\n"
		    "  BC_TRANSACTION: 1\n"
		    "  BC_FREE_BUFFER: 1\n"
		    "  BC_INCREFS_DONE: 1\n"
		    "  BC_ACQUIRE_DONE: 1\n"
		    "  BR_REPLY: 1\n"
		    "  BR_TRANSACTION_COMPLETE: 1\n"
		    "  BR_INCREFS: 1\n"
		    "  BR_ACQUIRE: 1",
		    get_actor_pid(owner), DEFAULT_MAP_SIZE / 2,
		    DEFAULT_MAP_SIZE / getpagesize() - 1);
}

SCENARIO(stats_tracks_thread_pool)
{
	struct binder *server = new_manager(), *client = new_process(), *spawned;

	set_max_threads(server, 3);
	send_call(client, 0, NULL);
	expect_line(read_proc_section("stats", server), "  pending transactions: 1");
	expect(server, BR_SPAWN_LOOPER, BR_TRANSACTION);
	expect_line(read_proc_section("stats", server), "  threads: 1\n  requested threads: 1+0/3");
	expect_line(read_proc_section("stats", server), "  pending transactions: 0");
	expect_line(read_proc_section("stats", server), "  BR_SPAWN_LOOPER: 1");

	set_max_threads(server, 1);
	spawned = new_thread(server);
	command(spawned, BC_REGISTER_LOOPER);
	start_read(spawned);
	expect_line(read_proc_section("stats", server),
		    "  threads: 2\n  requested threads: 0+1/1\n  ready threads 1");
}

SCENARIO(stats_sums_reference_counts)
{
	struct binder *manager = new_manager();
	uint32_t first = publish_node(manager, new_process(), 0);
	uint32_t second = publish_node(manager, new_process(), 0);

	command(manager, BC_ACQUIRE, first);
	command(manager, BC_INCREFS, second);
	expect_line(read_proc_section("stats", manager), "  nodes: 1\n  refs: 2 s 3 w 1");
}

SCENARIO(stats_tracks_buffers_pages_and_async_space)
{
	struct binder *server = new_manager(), *client = new_process();
	const size_t size = 3 * getpagesize(), unused = DEFAULT_MAP_SIZE / getpagesize() - 3;

	oneway(client, 0, SIZED(size));
	expect_line(read_proc_section("stats", server), "  free async space %zu",
		    DEFAULT_MAP_SIZE / 2 - size);
	expect_line(read_proc_section("stats", server),
		    "  buffers: 1\n  pages: 3:0:%zu\n  pages high watermark: 3", unused);

	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	expect_line(read_proc_section("stats", server), "  free async space %zu",
		    DEFAULT_MAP_SIZE / 2);
	expect_line(read_proc_section("stats", server),
		    "  buffers: 0\n  pages: 0:3:%zu\n  pages high watermark: 3", unused);
}

SCENARIO(process_counters_include_exited_threads)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder *worker = new_thread(client);

	check_round_trip(client, server);
	check_round_trip(worker, server);
	check_round_trip(worker, server);
	CHECK_EQ(binder_ioctl(worker, BINDER_THREAD_EXIT, NULL), 0);
	expect_line(read_proc_section("stats", client), "  threads: 1");
	expect_line(read_proc_section("stats", client), "  BC_TRANSACTION: 3\n  BC_FREE_BUFFER: 3\n"
		    "  BR_REPLY: 3\n  BR_TRANSACTION_COMPLETE: 3");
}

/* The totals at the top of stats, as a value that stays valid in every actor. */
struct totals {
	char text[2048];
};

static struct totals read_totals(void)
{
	char *stats = read_log("stats"), *end = strstr(stats, "\nproc ");
	size_t size = end ? (size_t)(end + 1 - stats) : strlen(stats);
	struct totals totals = {};

	require(ONLY_BINDER_USER);
	CHECK_OP(size, <, sizeof(totals.text));
	memcpy(totals.text, stats, size);
	return totals;
}

/* A counter that is still zero has no line. */
static long long get_increase(const struct totals *before, const char *pattern)
{
	struct totals now = read_totals();

	return expect_line(now.text, "%s", pattern).number[0] -
	       find_line(before->text, "%s", pattern).number[0];
}

SCENARIO(totals_include_commands_and_returns_of_exited_processes)
{
	struct totals before = read_totals();
	struct binder *server = new_manager(), *client = new_process();

	for (int i = 0; i < 5; i++)
		check_round_trip(client, server);
	send_call(client, 99, NULL);
	expect(client, BR_FAILED_REPLY);
	kill_process(client);
	WAIT_UNTIL(!*read_proc_section("stats", client));

	CHECK_EQ(get_increase(&before, "BC_TRANSACTION: #"), 6);
	CHECK_EQ(get_increase(&before, "BC_REPLY: #"), 5);
	CHECK_EQ(get_increase(&before, "BC_FREE_BUFFER: #"), 10);
	CHECK_EQ(get_increase(&before, "BC_ENTER_LOOPER: #"), 1);
	CHECK_EQ(get_increase(&before, "BR_TRANSACTION: #"), 5);
	CHECK_EQ(get_increase(&before, "BR_REPLY: #"), 5);
	CHECK_EQ(get_increase(&before, "BR_TRANSACTION_COMPLETE: #"), 10);
	CHECK_EQ(get_increase(&before, "BR_FAILED_REPLY: #"), 1);
}

SCENARIO(totals_count_active_objects_and_return_to_zero)
{
	static const struct {
		const char *kind;
		int active, created;
	} objects[] = {
		{ "proc", 2, 2 }, { "thread", 2, 2 }, { "node", 2, 2 }, { "ref", 1, 1 },
		{ "death", 1, 1 }, { "transaction", 1, 3 }, { "transaction_complete", 1, 3 },
		{ "freeze", 1, 1 },
	};
	struct binder *manager, *owner;
	struct totals before;
	uint32_t handle;

	require(NO_LEAKED_NODES);
	require(FREEZE_NOTIFICATION_FEATURE);
	wait_until_nothing_is_open();
	before = read_totals();
	manager = new_manager();
	owner = new_process();
	handle = publish_node(manager, owner, 0);
	command(manager, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	command(manager, BC_REQUEST_FREEZE_NOTIFICATION, handle, COOKIE);
	send_call(owner, 0, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++) {
		struct match old = find_line(before.text, "%s: active 0 total #", objects[i].kind);

		expect_line(read_log("stats"), "%s: active %d total %lld", objects[i].kind,
			    objects[i].active, old.number[0] + objects[i].created);
	}

	kill_process(owner);
	kill_process(manager);
	wait_until_nothing_is_open();
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
		expect_line(read_log("stats"), "%s: active 0 total #", objects[i].kind);
}
