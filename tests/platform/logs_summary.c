// SPDX-License-Identifier: GPL-2.0
/* `summary`: the driver's version, its devices, and the current problems. */
#include <string.h>
#include <sys/resource.h>

#include "support/mounts.h"
#include "support/waits.h"

SCENARIO(devices_lists_each_device_and_its_context_manager)
{
	struct binder *manager = new_manager_or_skip();
	char *text, *mount;

	switch_to(MAIN_PROCESS);
	SYS(add_device(BINDERFS, "extra"));
	text = read_log("devices");
	mount = format_device_label() + strlen("binder");
	expect_line(text, "device binder%s (#:#): manager " PROC_LABEL("manager"), mount,
		    get_actor_pid(manager));
	expect_line(text, "device extra%s (#:#): no manager", mount);
	SYS(unlink(BINDERFS "/extra"));
	expect_no_line(read_log("devices"), "device extra%s*", mount);
}

SCENARIO(healthy_summary_of_50_mounts_has_three_lines)
{
	struct binder *manager = new_manager_or_skip();
	char *text, *devices;

	check_round_trip(new_process(), manager);
	switch_to(MAIN_PROCESS);
	enter_scratch_directory();
	mount_many_binderfs(50);
	text = read_log("summary");
	devices = read_log("devices");
	CHECK_OP(count_lines(devices, "device *"), >, 150);
	expect_line(text, "rust_binder #.#.#\ndevices: %zu, of which 1 have a manager; see devices",
		    count_lines(devices, "device *"));
	/* Earlier tests have left failures. */
	CHECK_EQ(count_lines(text, "*"),
		 2 + (count_lines(text, "recent failures: *") ?: count_lines(text, "nothing is wrong")));
}

SCENARIO(summary_follows_long_wait_to_end_of_chain)
{
	struct chain chain = new_chain(new_manager_or_skip());

	await_line("summary", "long wait: *");
	expect_line(read_log("summary"),
		    "long wait: " PROC_LABEL("client") " for " TXN_LABEL("call", 0x1)
		    " to " PROC_LABEL("middle") ", which leads to " TXN_LABEL("call", 0x2) " to "
		    PROC_LABEL("last") ", whose thread %d has not replied",
		    get_actor_pid(chain.client),
		    get_actor_pid(chain.middle), IDS(chain.last));
}

SCENARIO(summary_reports_exhausted_pools_and_deadlocks)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");

	occupy_thread(manager, one, one.thread);
	occupy_thread(manager, two, two.thread);
	expect_no_line(read_log("summary"), "exhausted pool: *");
	call_and_wait(manager, one.thread, two, 2);
	expect_line(read_log("summary"), "exhausted pool: " PROC_LABEL("two")
		    " has all its 1 threads in calls, and 1 more calls queued",
		    get_actor_pid(two.thread));
	expect_no_line(read_log("summary"), "deadlock: *");
	call_and_wait(manager, two.thread, one, 3);
	expect_line(read_log("summary"),
		    "deadlock: " PROC_LABEL("one") " -> " PROC_LABEL("two") " -> *",
		    get_actor_pid(one.thread), get_actor_pid(two.thread));
}

SCENARIO(summary_reports_nearly_full_buffer_with_sender)
{
	struct binder *manager = new_manager_or_skip(),
		*sender = set_thread_name(new_process(), "sender");

	oneway(sender, 0, SIZED(DEFAULT_MAP_SIZE / 4));
	expect_no_line(read_log("summary"), "nearly full buffer: *");
	oneway(sender, 0, SIZED(DEFAULT_MAP_SIZE / 4));
	expect_line(read_log("summary"),
		    "nearly full buffer: " PROC_LABEL("manager") " *; " PROC_LABEL("sender")
		    " holds %zu bytes in 2 oneway calls*", get_actor_pid(manager),
		    get_actor_pid(sender),
		    DEFAULT_MAP_SIZE / 2);
}

SCENARIO(summary_reports_node_owner_of_excessive_refs)
{
	struct binder *manager = new_manager_or_skip(),
		*leaker = set_thread_name(new_process(), "leaker");

	for (int batch = 0; batch < 40; batch++) {
		struct parcel parcel = { .flags = TF_ONE_WAY };

		if (batch == 39)
			expect_no_line(read_log("summary"), "many refs: *");
		for (int i = 0; i < 64; i++)
			put_binder(&parcel, OBJECT + 64 * batch + i, COOKIE, 0);
		send_call(leaker, 0, &parcel);
	}
	expect_line(read_log("summary"),
		    "many refs: " PROC_LABEL("manager") " has 2560 in all; 2560 to objects of "
		    PROC_LABEL("leaker"), get_actor_pid(manager), get_actor_pid(leaker));
}

SCENARIO(summary_groups_recent_failures_by_cause_most_frequent_first)
{
	struct binder *manager = new_manager_or_skip(),
		*client = set_thread_name(new_process(), "client");

	for (int i = 0; i < 32; i++) {
		send_call(client, i < 12 ? 99 : 0, SIZED(DEFAULT_MAP_SIZE + 8, .code = 5));
		expect(client, BR_FAILED_REPLY);
	}
	expect_line(read_log("summary"),
		    "recent failures: 20 because no free space * errno -28); the last is "
		    TXN_LABEL("call", 0x5)
		    " from " PROC_LABEL("client") " to " PROC_LABEL("manager") " on %s\n"
		    "recent failures: 12 because no such handle*",
		    get_actor_pid(client), get_actor_pid(manager), format_device_label());
}

SCENARIO(transactions_dropped_at_server_death_are_in_failed_log)
{
	struct binder *manager = new_manager(), *served = new_process(), *queued = new_process();

	begin_call(served, 0, SIZED(16), manager);
	send_call(queued, 0, SIZED(24));
	kill_process(manager);
	await(served, BR_DEAD_REPLY);
	await(queued, BR_DEAD_REPLY);
	CHECK_EQ(has_line(read_log("failed_transaction_log"),
			  "#: call  from %d:%d to %d:%d * size 16:0 ret %u/0 l=#\n"
			  "#: call  from %d:%d to %d:0 * size 24:0 ret %u/0 l=#",
			  IDS(served), IDS(manager), BR_DEAD_REPLY, IDS(queued),
			  get_actor_pid(manager),
			  BR_DEAD_REPLY), driver_is_rust());
}

SCENARIO(transaction_that_fails_with_emfile_is_in_failed_log)
{
	struct binder *server = new_process(), *client = new_process();
	struct parcel parcel = {};

	become_manager_with(server, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(server, BC_ENTER_LOOPER);
	SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 3, 3 }));
	put_fd(&parcel, STDERR_FILENO);
	send_call(client, 0, &parcel);
	poll_return(server);
	await(client, BR_FAILED_REPLY);
	CHECK_EQ(has_line(read_log("failed_transaction_log"), "#: call  from %d:%d * ret %u/%d l=#",
			  IDS(client), BR_FAILED_REPLY, -EMFILE), driver_is_rust());
}
