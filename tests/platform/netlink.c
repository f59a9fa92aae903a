// SPDX-License-Identifier: GPL-2.0
/* Failure reports on the generic netlink family "binder". */
#include <sched.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "support/actors.h"
#include "support/mounts.h"
#include "support/reports.h"
#include "support/text.h"

#define FROM "error=%u context=binder from_pid=%d from_tid=%d "

BARE_TEST(family_has_one_group_and_accepts_no_command)
{
	struct family family = find_family();

	CHECK_NE(family.id, 0);
	CHECK_EQ(family.version, BINDER_FAMILY_VERSION);
	CHECK_STR(family.group_name, BINDER_MCGRP_REPORT);
	CHECK_EQ(send_to_family(family, BINDER_CMD_REPORT), -EOPNOTSUPP);
}

SCENARIO(successful_transactions_are_not_reported)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process();

	check_round_trip(client, server);
	oneway(client, 0, NULL);
	CHECK_STR(read_reports(listener), "");
}

SCENARIO(failure_without_target_is_reported_without_to_pid)
{
	int listener = listen_for_reports();
	struct binder *client = new_thread(new_process());

	send_call(client, 99, SIZED(12, .code = 7, .flags = TF_ACCEPT_FDS));
	expect(client, BR_FAILED_REPLY);
	expect_text(read_reports(listener), FROM "flags=16 code=7 data_size=12", BR_FAILED_REPLY,
		    IDS(client));

	send_oneway(client, 0, NULL);
	expect_text(read_reports(listener), FROM "flags=1 code=0 data_size=0", BR_DEAD_REPLY,
		    IDS(client));
}

SCENARIO(oversized_transaction_is_reported_with_to_pid)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process();

	send_call(client, 0, SIZED(sizeof(zeros), .code = 7));
	expect_text(read_reports(listener), FROM "to_pid=%d flags=0 code=7 data_size=%zu",
		    BR_FAILED_REPLY, IDS(client), get_actor_pid(server), sizeof(zeros));
}

SCENARIO(failed_nested_transaction_is_reported_with_to_tid)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_thread(new_process());
	uint32_t handle = publish_node(server, client, 0);
	struct parcel bad = {};

	begin_call(client, 0, NULL, server);
	put_handle(&bad, 99);
	send_call(server, handle, &bad);
	expect_text(read_reports(listener), FROM "to_pid=%d to_tid=%d flags=0 code=0 data_size=24",
		    BR_FAILED_REPLY, IDS(server), IDS(client));
}

SCENARIO(failed_reply_is_reported_once_with_is_reply)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_thread(new_process());

	begin_call(client, 0, NULL, server);
	reply(server, SIZED(sizeof(zeros), .code = 3));
	await(client, BR_FAILED_REPLY);
	expect_text(read_reports(listener),
		    FROM "to_pid=%d to_tid=%d is_reply flags=0 code=3 data_size=%zu",
		    BR_FAILED_REPLY, IDS(server), IDS(client), sizeof(zeros));
}

SCENARIO(reply_to_exited_thread_is_reported_as_dead_reply)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process();

	begin_call(client, 0, NULL, server);
	CHECK_EQ(binder_ioctl(client, BINDER_THREAD_EXIT, NULL), 0);
	reply(server, NULL);
	expect_text(read_reports(listener), FROM "is_reply flags=0 code=0 data_size=0",
		    BR_DEAD_REPLY, IDS(server));
}

SCENARIO(rejected_and_queued_transactions_to_frozen_process_are_reported)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process();

	set_frozen(client, server, true);
	send_call(client, 0, PARCEL(.code = 1));
	expect(client, BR_FROZEN_REPLY);
	send_oneway(client, 0, PARCEL(.code = 2));
	expect(client, BR_TRANSACTION_PENDING_FROZEN);
	expect_text(read_reports(listener), FROM "to_pid=%d flags=0 code=1 data_size=0\n"
		    FROM "to_pid=%d flags=1 code=2 data_size=0",
		    BR_FROZEN_REPLY, IDS(client), get_actor_pid(server),
		    BR_TRANSACTION_PENDING_FROZEN, IDS(client), get_actor_pid(server));
}

SCENARIO(oneway_spam_is_reported_without_spam_detection_enabled)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process();

	oneway(client, 0, SIZED(DEFAULT_MAP_SIZE / 3));
	send_oneway(client, 0, SIZED(DEFAULT_MAP_SIZE / 8));
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_text(read_reports(listener), FROM "to_pid=%d flags=1 code=0 data_size=%zu",
		    BR_ONEWAY_SPAM_SUSPECT, IDS(client), get_actor_pid(server),
		    DEFAULT_MAP_SIZE / 8);
	oneway(client, 0, NULL);
	CHECK_STR(read_reports(listener), "");
}

/* As Android 17's VTS does it. */
SCENARIO(large_oneway_transaction_to_frozen_process_is_reported_as_spam)
{
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process();

	check_round_trip(client, server);
	set_frozen(client, server, true);
	send_oneway(client, 0, SIZED(480000));
	expect_text(read_reports(listener),
		    FROM "to_pid=%d flags=1 code=0 data_size=480000\n" FROM "*",
		    BR_ONEWAY_SPAM_SUSPECT, IDS(client), get_actor_pid(server),
		    BR_TRANSACTION_PENDING_FROZEN, IDS(client));
}

static void require_drop_reports(void)
{
	if (!driver_is_rust())
		SKIP("the C driver reports only the transactions that it cannot send");
}

SCENARIO(transactions_dropped_at_receiver_fd_limit_are_reported)
{
	int listener = listen_for_reports();
	struct binder *server = new_process(), *client = new_process();
	struct parcel parcel = { .code = 7 };

	require_drop_reports();
	become_manager_with(server, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(server, BC_ENTER_LOOPER);
	SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 0, 1024 }));
	put_fd(&parcel, STDOUT_FILENO);
	oneway(client, 0, &parcel);
	send_call(client, 0, &parcel);
	expect_nothing(server);
	switch_to(MAIN_PROCESS);
	expect_text(read_reports(listener), FROM "to_pid=%d flags=1 code=7 data_size=24\n"
		    FROM "to_pid=%d flags=0 code=7 data_size=24",
		    BR_FAILED_REPLY, IDS(client), get_actor_pid(server),
		    BR_FAILED_REPLY, IDS(client), get_actor_pid(server));
}

SCENARIO(transactions_dropped_at_receiver_death_are_all_reported)
{
	const int oneway_count = 40;
	int listener = listen_for_reports();
	struct binder *server = new_manager(), *client = new_process(), *sender = new_process();
	char *reports;

	require_drop_reports();
	begin_call(client, 0, PARCEL(.code = 1), server);
	for (int i = 0; i < oneway_count; i++)
		oneway(sender, 0, PARCEL(.code = 2));
	send_call(sender, 0, PARCEL(.code = 3));
	kill_process(server);
	switch_to(MAIN_PROCESS);
	reports = read_reports(listener);
	CHECK_EQ(count_lines(reports, FROM "to_pid=# to_tid=# flags=0 code=1 *", BR_DEAD_REPLY, IDS(client)), 1);
	CHECK_EQ(count_lines(reports, FROM "to_pid=# flags=1 code=2 *", BR_DEAD_REPLY, IDS(sender)), oneway_count);
	CHECK_EQ(count_lines(reports, FROM "to_pid=# flags=0 code=3 *", BR_DEAD_REPLY, IDS(sender)), 1);
}

SCENARIO(report_names_device_and_reaches_every_listener)
{
	int first = listen_for_reports(), second = listen_for_reports();

	SYS(add_device(BINDERFS, "extra"));
	send_call(new_process_at(BINDERFS "/extra"), 0, NULL);
	expect_text(read_reports(first), "error=# context=extra *");
	expect_text(read_reports(second), "error=# context=extra *");
}

SCENARIO(reports_go_to_initial_network_namespace)
{
	int outside = listen_for_reports(), inside;
	struct binder *client = new_process();

	require(NETWORK_NAMESPACES);
	SYS(unshare(CLONE_NEWNET));
	inside = listen_for_reports();
	send_call(client, 0, NULL);
	CHECK_STR(read_reports(inside), "");
	expect_text(read_reports(outside), FROM "*", BR_DEAD_REPLY, IDS(client));
}

TEST(full_listener_socket_does_not_block_sender)
{
	int listener = listen_for_reports(), min_size = 0;
	struct binder *client = binder_open();
	char byte;

	SYS(setsockopt(listener, SOL_SOCKET, SO_RCVBUF, &min_size, sizeof(min_size)));
	for (int i = 0; i < 20; i++) {
		send_call(client, 0, NULL);
		expect(client, BR_DEAD_REPLY);
	}
	CHECK_ERRNO(recv(listener, &byte, 1, 0), ENOBUFS);
}
