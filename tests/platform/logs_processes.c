// SPDX-License-Identifier: GPL-2.0
/* `processes`: each process's freeze state, its refs by node owner, and its buffers by sender. */
#include "jiffies.h"
#include "support/waits.h"

#define HEADING(name) "process " PROC_LABEL(name) " on %s\n"

static void send_nodes(struct binder *owner, struct binder *manager, int count)
{
	struct parcel parcel = {};

	for (int i = 0; i < count; i++)
		put_binder(&parcel, OBJECT + 8 * i, COOKIE, 0);
	send_call(owner, 0, &parcel);
	await(manager, BR_TRANSACTION);
	end_call(owner, manager);
}

SCENARIO(refs_are_listed_by_owner_largest_first_with_names_of_dead_owners)
{
	struct binder *manager = new_manager_or_skip();
	struct binder *small_owner = set_thread_name(new_process(), "few"),
		*large_owner = set_thread_name(new_process(), "ma\nny");

	send_nodes(small_owner, manager, 2);
	send_nodes(large_owner, manager, 40);
	kill_process(small_owner);
	expect_line(read_log("processes"), HEADING("manager")
		    "  refs: 40 to objects of " PROC_LABEL("ma\\x0any") "\n"
		    "  refs: 2 to objects of " PROC_LABEL("few") ", which is dead",
		    get_actor_pid(manager), format_device_label(), get_actor_pid(large_owner),
		    get_actor_pid(small_owner));
}

SCENARIO(buffers_are_listed_by_sender_and_kind_largest_first)
{
	struct binder *manager = new_manager_or_skip();
	struct binder *one = set_thread_name(new_process(), "one"),
		*two = set_thread_name(new_process(), "two");

	oneway(one, 0, SIZED(8, .code = 1));
	oneway(one, 0, SIZED(800, .code = 2));
	oneway(one, 0, SIZED(16, .code = 3));
	send_call(two, 0, SIZED(5000, .code = 4));
	expect_line(read_log("processes"), HEADING("manager")
		    "  buffer: " PROC_LABEL("two") " holds 5000 bytes in 1 synchronous calls, "
		    "most to node # code 0x4, oldest #ms\n"
		    "  buffer: " PROC_LABEL("one") " holds 824 bytes in 3 oneway calls, "
		    "most to node # code 0x2, oldest #ms",
		    get_actor_pid(manager), format_device_label(), get_actor_pid(two),
		    get_actor_pid(one));
	kill_process(one);
	expect_line(read_log("processes"), "  buffer: %d (gone) holds 824 bytes *",
		    get_actor_pid(one));
}

SCENARIO(dead_sender_is_not_named_after_process_that_reuses_its_pid)
{
	struct binder *manager = new_manager_or_skip(), *sender = new_process();

	oneway(sender, 0, SIZED(8));
	kill_process(sender);
	/* The driver tolerates one second between its two clocks. */
	sleep_for_jiffies_ms(1500);
	set_thread_name(new_child_with_pid(manager, get_actor_pid(sender)), "successor");
	expect_line(read_log("processes"), "  buffer: %d (gone) holds 8 bytes *",
		    get_actor_pid(sender));
}

SCENARIO(frozen_process_shows_duration_and_transaction_counts)
{
	struct binder *manager = new_manager_or_skip(), *client = new_process();

	expect_no_line(read_log("processes"), "  frozen *");
	set_frozen(client, manager, true);
	expect_no_line(read_log("summary"), "frozen: *");
	for (int i = 0; i < 2; i++) {
		send_oneway(client, 0, NULL);
		expect(client, BR_TRANSACTION_PENDING_FROZEN);
	}
	send_call(client, 0, NULL);
	expect(client, BR_FROZEN_REPLY);
	expect_line(read_log("processes"), HEADING("manager")
		    "  frozen for #ms: 1 calls refused, 2 oneway calls queued",
		    get_actor_pid(manager), format_device_label());
	expect_line(read_log("summary"),
		    "frozen: " PROC_LABEL("manager") " is frozen for #ms: 1 calls *",
		    get_actor_pid(manager));
	WAIT_UNTIL(expect_line(read_log("processes"), "  frozen for #ms*").number[0] > 20);
	set_frozen(client, manager, false);
	expect_no_line(read_log("processes"), "  frozen *");
}
