// SPDX-License-Identifier: GPL-2.0
/* The lines of state, transactions and proc/<pid>. */
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "files.h"
#include "support/logs.h"

#define NICE_19 19
#define FIFO_50 (1 << 9 | 50)
#define NO_DEATH_REQUEST "0000000000000000"

/* Android's field, which mainline omits. */
static const char *format_node_priority(const char *priority)
{
	return driver_inherits_policies() ? format(" pri %s", priority) : "";
}

/* Mainline prints the nice value; Android the policy and the kernel's priority. */
static const char *format_txn_priority(int nice)
{
	return driver_inherits_policies() ? format("0:%d", 120 + nice) : format("%d", nice);
}

SCENARIO(thread_line_shows_looper_and_waiting_flags)
{
	struct binder *main = new_manager(), *non_looper = new_thread(main);
	struct binder *spawned = new_thread(main), *client = new_process();

	expect_nothing(non_looper);
	set_max_threads(main, 1);
	send_call(client, 0, NULL);
	expect(main, BR_SPAWN_LOOPER, BR_TRANSACTION);
	set_max_threads(main, 0);
	end_call(client, main);
	command(spawned, BC_REGISTER_LOOPER);
	expect_line(read_proc_log(main), "  thread %d: l 02 need_return 0 tr 0\n"
		    "  thread %d: l 00 need_return 0 tr 0\n"
		    "  thread %d: l 01 need_return 0 tr 0",
		    get_actor_tid(main), get_actor_tid(non_looper), get_actor_tid(spawned));

	start_read(main);
	start_read(spawned);
	expect_line(read_proc_log(main), "  thread %d: l 12 need_return 0 tr 0",
		    get_actor_tid(main));
	expect_line(read_proc_log(main), "  thread %d: l 11 need_return 0 tr 0",
		    get_actor_tid(spawned));
}

SCENARIO(thread_line_shows_invalid_looper_command)
{
	struct binder *main = new_manager(), *unrequested = new_thread(main);

	command(unrequested, BC_REGISTER_LOOPER);
	expect_line(read_proc_log(main), "  thread %d: l 09 need_return 0 tr 0",
		    get_actor_tid(unrequested));
	command(unrequested, BC_ENTER_LOOPER);
	expect_line(read_proc_log(main), "  thread %d: l 0b need_return 0 tr 0",
		    get_actor_tid(unrequested));
}

SCENARIO(thread_line_shows_exit_looper_and_is_removed_on_thread_exit)
{
	struct binder *main = new_manager(), *worker = new_thread(main);

	command(worker, BC_ENTER_LOOPER);
	command(worker, BC_EXIT_LOOPER);
	expect_line(read_proc_log(main), "  thread %d: l 06 *", get_actor_tid(worker));
	CHECK_EQ(binder_ioctl(worker, BINDER_THREAD_EXIT, NULL), 0);
	expect_no_line(read_proc_log(main), "  thread %d: *", get_actor_tid(worker));
}

SCENARIO(node_line_and_ref_lines_identify_each_other)
{
	struct binder *manager = new_manager(), *owner = new_process(), *client = new_process();
	uint32_t handle = publish_node(manager, owner, NICE_19);
	struct match node;

	node = expect_text(read_proc_log(owner), "binder proc state:\nproc %d\ncontext binder\n"
			   "  thread %d: l 00 need_return 0 tr 0\n"
			   "  node #: u0000000000001000 c0000000000002000%s "
			   "hs 1 hw 1 ls 0 lw 0 is 1 iw 1 tr 1 proc %d",
			   IDS(owner), format_node_priority("0:139"), get_actor_pid(manager));
	expect_line(read_proc_log(manager),
		    "  ref #: desc %u node %lld s 1 w 0 d " NO_DEATH_REQUEST, handle,
		    node.number[0]);

	handle = look_up_handle(manager, client, handle);
	command(client, BC_INCREFS, handle);
	command(client, BC_INCREFS, handle);
	command(client, BC_RELEASE, handle);
	expect_line(read_proc_log(client), "  ref #: desc %u node %lld s 0 w 2 d *", handle,
		    node.number[0]);
	node = expect_line(read_proc_log(owner), "  node * is 1 iw 2 tr 1 proc # #");
	CHECK_EQ(node.number[0] + node.number[1], get_actor_pid(manager) + get_actor_pid(client));
}

SCENARIO(node_line_counts_unacknowledged_references)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = {};
	struct match node;

	put_binder(&parcel, OBJECT, COOKIE, 0);
	send_oneway(owner, 0, &parcel);
	node = expect_line(read_proc_log(owner),
			   "  node #: * hs 0 hw 0 ls 0 lw 0 is 1 iw 1 tr 1 proc %d",
			   get_actor_pid(manager));
	expect_line(read_proc_log(owner), "  thread %d: *\n"
		    "    node work %lld: u0000000000001000 c0000000000002000\n"
		    "    transaction complete", get_actor_tid(owner), node.number[0]);

	expect(owner, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
	expect_line(read_proc_log(owner), "  node #: * hs 1 hw 1 ls 1 lw 1 is 1 iw 1 *");
}

SCENARIO(node_line_shows_real_time_min_priority)
{
	struct binder *manager = new_manager(), *owner = new_process();

	publish_node(manager, owner, FIFO_50);
	expect_line(read_proc_log(owner), "  node #: ? ?%s hs *", format_node_priority("1:49"));
}

/* Word `index` of a line, where every single space ends a word. */
static char *get_word(const char *line, int index)
{
	while (index--)
		line = strchr(line, ' ') + 1;
	return strndup(line, strcspn(line, " \n"));
}

SCENARIO(service_clients_can_be_parsed_by_word_position)
{
	struct binder *manager = new_manager(), *owner = new_process();
	uint32_t handle = publish_node(manager, owner, NICE_19);
	/* Mainline's node lines are two words shorter than libbinderdebug expects. */
	int missing = driver_inherits_policies() ? 0 : 2;
	char *ref = strstr(read_proc_log(manager), "\n  ref "),
		*node = strstr(read_proc_log(owner), "\n  node ");

	CHECK(ref++ && node++);
	CHECK_STR(get_word(ref, 2), "ref");
	CHECK_EQ(atoi(get_word(ref, 5)), handle);
	CHECK_STR(get_word(node, 3), format("%s:", get_word(ref, 7)));
	CHECK_EQ(strtoull(get_word(node, 4) + 1, NULL, 16), OBJECT);
	CHECK_STR(get_word(node, 22 - missing), "proc");
	CHECK_EQ(atoi(get_word(node, 23 - missing)), get_actor_pid(manager));
}

SCENARIO(dead_node_is_listed_until_last_ref_is_released)
{
	struct binder *manager = new_manager(), *owner = new_process();
	uint32_t handle = publish_node(manager, owner, NICE_19);
	long long node = expect_line(read_proc_log(owner), "  node #: *").number[0];

	if (!driver_is_rust() && read_field("", KPTR_RESTRICT) == 2)
		SKIP("with kptr_restrict=2, the C driver prints a death request as 0");
	command(manager, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	expect_no_line(read_proc_log(manager), "  ref * d " NO_DEATH_REQUEST);
	kill_process(owner);
	WAIT_UNTIL(has_line(read_proc_log(manager), "  has dead binder"));
	expect_line(read_proc_log(manager), "  ref #: desc %u dead node %lld s 1 w 0 d ?", handle,
		    node);
	expect_line(read_log("state"), "binder state:\ndead nodes:");
	expect_line(read_log("state"), "  node %lld: u0000000000001000 c0000000000002000%s "
		    "hs 1 hw 1 ls 0 lw 0 is 1 iw 1 tr # proc %d", node,
		    format_node_priority("0:139"), get_actor_pid(manager));

	expect(manager, BR_DEAD_BINDER);
	expect_line(read_proc_log(manager), "  has delivered dead binder");
	command(manager, BC_DEAD_BINDER_DONE, COOKIE);
	expect_no_line(read_proc_log(manager), "  has *");
	command(manager, BC_RELEASE, handle);
	WAIT_UNTIL(!has_line(read_log("state"), "  node %lld: *", node));
}

SCENARIO(unread_notifications_are_listed)
{
	struct binder *manager = new_manager(), *owner = new_process();
	uint32_t handle = publish_node(manager, owner, 0);

	require(FREEZE_NOTIFICATION_FEATURE);
	command(manager, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	command(manager, BC_CLEAR_DEATH_NOTIFICATION, handle, COOKIE);
	expect_line(read_proc_log(manager), "    has cleared death notification");
	expect(manager, BR_CLEAR_DEATH_NOTIFICATION_DONE);

	command(manager, BC_REQUEST_FREEZE_NOTIFICATION, handle, COOKIE);
	expect_line(read_proc_log(manager), "  has frozen binder");
	expect(manager, BR_FROZEN_BINDER);
	expect_line(read_proc_log(manager), "  has delivered freeze binder");
	command(manager, BC_FREEZE_NOTIFICATION_DONE, COOKIE);
	command(manager, BC_CLEAR_FREEZE_NOTIFICATION, handle, COOKIE);
	expect_line(read_proc_log(manager), "  has cleared freeze notification");

	send_call(owner, 99, NULL);
	expect_line(read_proc_log(owner), "    transaction error: %u", BR_FAILED_REPLY);
}

SCENARIO(transaction_is_pending_then_incoming_and_always_outgoing)
{
	struct binder *server = new_manager(), *client = new_thread(new_process());
	long long node = expect_line(read_proc_log(server), "  node #: *").number[0], id;
	struct binder_transaction_data received;

	if (driver_is_android16_c())
		SKIP("Android 16's C driver has an older line for a transaction");
	switch_to(client);
	SYS(setpriority(PRIO_PROCESS, 0, 5));
	send_call(client, 0, SIZED(20, .code = 0xabc, .flags = TF_ACCEPT_FDS));
	id = expect_text(read_proc_section("transactions", client), "proc %d\ncontext binder\n"
			 "  thread %d: l 00 need_return 0 tr 0\n"
			 "    outgoing transaction #: ? from %d:%d to %d:0 code abc flags 10 "
			 "pri %s a0 r0 elapsed #ms\n"
			 "    transaction complete",
			 IDS(client), IDS(client), get_actor_pid(server),
			 format_txn_priority(5)).number[0];
	expect_text(read_proc_section("transactions", server), "proc %d\ncontext binder\n"
		    "  buffer %lld: 0 size 20:0:0 active\n"
		    "  pending transaction %lld: ? from %d:%d to %d:0 code abc flags 10 "
		    "pri %s a0 r0 elapsed #ms node %lld size 20:0 offset 0",
		    get_actor_pid(server), id, id, IDS(client), get_actor_pid(server),
		    format_txn_priority(5),
		    node);

	received = expect(server, BR_TRANSACTION).txn;
	expect_line(read_proc_log(client), "    outgoing transaction %lld: ? from %d:%d to %d:%d * "
		    "elapsed #ms", id, IDS(client), IDS(server));
	expect_line(read_proc_log(server), "  thread %d: l 02 need_return 0 tr 0\n"
		    "    incoming transaction %lld: ? from %d:%d to %d:%d code abc flags 10 "
		    "pri %s a0 r0 elapsed #ms node %lld size 20:0 offset 0",
		    get_actor_tid(server), id, IDS(client), IDS(server), format_txn_priority(5),
		    node);
	expect_line(read_proc_log(server), "  buffer %lld: 0 size 20:0:0 active", id);

	free_buffer(server, received);
	expect_line(read_proc_log(server),
		    "    incoming transaction %lld: * elapsed #ms buffer free", id);
}

SCENARIO(outgoing_transaction_behind_backlog_has_all_fields)
{
	struct binder *server = new_manager(), *other = new_process(), *client = new_process();

	if (driver_is_android16_c())
		SKIP("Android 16's C driver has an older line for a transaction");
	for (int i = 0; i < 20; i++)
		send_call(new_thread(other), 0, NULL);
	switch_to(client);
	SYS(setpriority(PRIO_PROCESS, 0, 5));
	send_call(client, 0, SIZED(20, .code = 0xabc, .flags = TF_ACCEPT_FDS));
	expect_line(read_proc_log(client),
		    "    outgoing transaction #: ? from %d:%d to %d:0 code abc flags 10 "
		    "pri %s a0 r0 elapsed #ms",
		    IDS(client), get_actor_pid(server), format_txn_priority(5));
}

SCENARIO(outgoing_transaction_has_no_receiver_after_it_exits_in_nested_call)
{
	struct binder *manager = new_manager(), *middle = new_process(), *client = new_process();
	uint32_t handle = look_up_handle(manager, client, publish_node(manager, middle, 0));

	if (driver_is_android16_c())
		SKIP("Android 16's C driver has an older line for a transaction");
	send_call(client, handle, SIZED(0, .code = 0xabc, .flags = TF_ACCEPT_FDS));
	expect(middle, BR_TRANSACTION);
	send_call(middle, 0, NULL);
	expect(manager, BR_TRANSACTION);
	CHECK_EQ(binder_ioctl(middle, BINDER_THREAD_EXIT, NULL), 0);
	expect_line(read_proc_log(client),
		    "    outgoing transaction #: ? from %d:%d to 0:0 code abc flags 10 *", IDS(client));
}

SCENARIO(reply_is_pending_until_read_then_delivered_buffer)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_transaction_data received;
	long long id;

	if (driver_is_android16_c())
		SKIP("Android 16's C driver has an older line for a transaction");
	free_buffer(server, begin_call(client, 0, NULL, server));
	reply(server, SIZED(12));
	expect_no_line(read_proc_log(client), "    outgoing *");
	id = expect_line(read_proc_log(client),
			 "    pending transaction #: ? from %d:%d to %d:%d code 0 "
			 "flags 0 pri ? a0 r1 elapsed #ms size 12:0 offset 0",
			 IDS(server), IDS(client)).number[0];

	received = await(client, BR_REPLY).txn;
	expect_text(read_proc_section("transactions", client),
		    "proc %d\ncontext binder\n  buffer %lld: 0 size 12:0:0 delivered",
		    get_actor_pid(client), id);
	free_buffer(client, received);
	CHECK_STR(read_proc_section("transactions", client), "");
	CHECK_STR(read_proc_section("transactions", server), "");
}

SCENARIO(transaction_stack_is_listed_innermost_first)
{
	struct binder *server = new_manager(), *client = new_process();
	uint32_t handle = publish_node(server, client, 0);

	begin_call(client, 0, PARCEL(.code = 1), server);
	begin_call(server, handle, PARCEL(.code = 2), client);
	begin_call(client, 0, PARCEL(.code = 3), server);
	expect_line(read_proc_log(client), "  thread %d: *\n"
		    "    outgoing transaction * code 3 *\n"
		    "    incoming transaction * code 2 *\n"
		    "    outgoing transaction * code 1 *", get_actor_tid(client));
	expect_line(read_proc_log(server), "  thread %d: *\n"
		    "    incoming transaction * code 3 *\n"
		    "    outgoing transaction * code 2 *\n"
		    "    incoming transaction * code 1 *", get_actor_tid(server));
}

SCENARIO(queued_oneway_transactions_are_listed_under_their_node)
{
	struct binder *server = new_manager(), *client = new_process();

	if (driver_is_android16_c())
		SKIP("Android 16's C driver has an older line for a transaction");
	oneway(client, 0, PARCEL(.code = 1));
	oneway(client, 0, SIZED(16, .code = 2));
	expect(server, BR_TRANSACTION);
	expect_text(read_proc_section("transactions", server), "proc %d\ncontext binder\n"
		    "  node #: *\n"
		    "    pending async transaction #: ? from %d:%d to %d:0 code 2 flags 1 "
		    "pri %s a1 r0 elapsed #ms node # size 16:0 offset 8\n"
		    "  buffer #: 0 size 0:0:0 delivered\n"
		    "  buffer #: 8 size 16:0:0 active",
		    get_actor_pid(server), IDS(client), get_actor_pid(server),
		    format_txn_priority(0));
}

SCENARIO(buffer_line_has_offset_and_three_sizes)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_transaction_data received;
	struct parcel parcel = {};

	if (driver_is_android16_c())
		SKIP("Android 16's C driver has an older line for a transaction");
	oneway(client, 0, SIZED(0xa0));
	expect(server, BR_TRANSACTION);
	put_buffer(&parcel, zeros, 96);
	received = begin_call(client, 0, &parcel, server);
	CHECK_EQ(received.data.ptr.buffer - ADDRESS(server->map), 0xa0);
	expect_line(read_proc_log(server), "  buffer #: a0 size 40:8:96 active");
	expect_line(read_proc_log(server), "    incoming transaction * size 40:8 offset a0");
}

SCENARIO(elapsed_time_of_transaction_increases)
{
	struct binder *server = new_manager(), *client = new_process();
	long long first;

	begin_call(client, 0, NULL, server);
	first = expect_line(read_proc_log(client), "* elapsed #ms").number[0];
	WAIT_UNTIL(expect_line(read_proc_log(client), "* elapsed #ms").number[0] > first);
}

SCENARIO(state_lists_idle_processes_and_transactions_does_not)
{
	struct binder *manager = new_manager(), *owner = new_process();

	publish_node(manager, owner, 0);
	CHECK_STR(format("binder proc state:\n%s", read_proc_section("state", manager)),
		  read_proc_log(manager));
	CHECK_STR(format("binder proc state:\n%s", read_proc_section("state", owner)),
		  read_proc_log(owner));
	CHECK_STR(read_proc_section("transactions", manager), "");
	CHECK_STR(read_proc_section("transactions", owner), "");
}
