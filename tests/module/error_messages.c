// SPDX-License-Identifier: GPL-2.0
/* Each kernel log line identifies the responsible process. The C driver's have less detail. */
#include <sys/resource.h>

#include "../platform/support/waits.h"
#include "module.h"

/* The payload size of the actions below. Each actor has a copy, so set it before forking them. */
static size_t size;

/* Switches to the client, so that the next pattern is allocated in that process. */
static struct binder *new_client(void)
{
	return set_thread_name(new_process(), "client");
}

/* Returns the suffix of each line that is logged for the client. */
static char *format_line_suffix(void)
{
	return format(" [\"client\" on %s]", format_device_label());
}

static void send_failing_call(struct binder *client)
{
	send_call(client, 0, SIZED(size, .code = 9));
	read_next_return(client);
}

static void send_failing_oneway(struct binder *client)
{
	send_oneway(client, 0, SIZED(size));
	expect(client, BR_FAILED_REPLY);
}

SCENARIO(enospc_message_names_process_using_space)
{
	struct binder *manager, *offender, *client;

	size = 100;
	manager = new_manager_or_skip();
	offender = set_thread_name(new_process(), "hog");
	oneway(new_process(), 0, SIZED(8));
	send_call(offender, 0, SIZED(DEFAULT_MAP_SIZE - 16, .code = 5));
	client = new_client();
	trigger_log_line(send_failing_call, client, format(
		"*no free range for 104 bytes*; the receiver is " PROC_LABEL("manager") "; " PROC_LABEL("hog")
		" holds %zu bytes in 1 synchronous calls, most to node # code 0x5, oldest #ms%s",
		get_actor_pid(manager), get_actor_pid(offender), DEFAULT_MAP_SIZE - 16,
		format_line_suffix()));
}

SCENARIO(enospc_message_finds_large_buffer_among_small_ones)
{
	struct binder *offender, *small_sender, *client;

	size = 100000;
	new_manager_or_skip();
	small_sender = new_process();
	for (int i = 0; i < 129; i++)
		oneway(small_sender, 0, SIZED(64));
	offender = set_thread_name(new_process(), "hog");
	send_call(offender, 0, SIZED(1000000));
	client = new_client();
	trigger_log_line(send_failing_call, client,
			 format("*no free range for *; " PROC_LABEL("hog") " holds 1000000 bytes *",
				get_actor_pid(offender)));
}

SCENARIO(enospc_message_names_oneway_sender_or_oversized_request)
{
	struct binder *offender, *client;

	size = 300000;
	new_manager_or_skip();
	offender = set_thread_name(new_process(), "hog");
	oneway(offender, 0, SIZED(size));
	send_call(new_process(), 0, SIZED(400000));
	client = new_client();
	trigger_log_line(send_failing_oneway, client,
			 format("*no free range for *; " PROC_LABEL("hog") " holds *",
				get_actor_pid(offender)));
	size = DEFAULT_MAP_SIZE;
	trigger_log_line(send_failing_oneway, client,
			 format("*; this exceeds the maximum size%s", format_line_suffix()));
}

/* Allocates more buffers than the driver scans on a failure. */
static struct binder *send_oneway_flood(void)
{
	struct binder *offender = set_thread_name(new_process(), "hog");

	for (int i = 0; i < 500; i++) {
		send_oneway(offender, 0, SIZED(1000, .code = 5));
		read_next_return(offender);
	}
	return offender;
}

SCENARIO(enospc_message_counts_oneway_flood_and_names_frozen_receiver)
{
	struct binder *manager, *offender, *client;

	size = 100000;
	manager = new_manager_or_skip();
	set_frozen(new_process(), manager, true);
	offender = send_oneway_flood();
	client = new_client();
	trigger_log_line(send_failing_oneway, client, format(
		"*no free range for *" PROC_LABEL("manager") ", which is frozen, for #ms; " PROC_LABEL("hog")
		" holds 500000 bytes in 500 oneway calls, most to node # code 0x5, *",
		get_actor_pid(manager), get_actor_pid(offender)));
}

SCENARIO(enospc_message_names_stalled_oneway_transaction)
{
	struct binder *manager, *offender, *client;

	size = 100000;
	manager = new_manager_or_skip();
	offender = send_oneway_flood();
	expect(manager, BR_TRANSACTION);
	await_line("waits", "backlog: *");
	client = new_client();
	trigger_log_line(send_failing_oneway, client, format(
		"*no free range for *, which is stuck in " TXN_LABEL("oneway call",
							       0x5) " from " PROC_LABEL("hog") "; *",
		get_actor_pid(offender)));
}

static void send_oversized_reply(struct binder *manager)
{
	struct binder *client = new_client();

	begin_call(client, 0, PARCEL(.code = 0x2a), manager);
	reply(manager, SIZED(DEFAULT_MAP_SIZE + 8));
	await(client, BR_FAILED_REPLY);
}

SCENARIO(failed_reply_message_has_code_and_both_process_names)
{
	trigger_log_line(send_oversized_reply, new_manager_or_skip(),
			 "*reply # to *code 0x2a *, for # \"client\" [\"manager\" on *]");
}

SCENARIO(no_manager_message_distinguishes_unregistered_from_dead)
{
	struct binder *client;

	if (!driver_is_rust())
		SKIP("the C driver has one line for both");
	client = new_client();
	trigger_log_line(send_failing_call, client, format(
		"*failed: there is no context manager: no servicemanager has registered on this device (*)%s",
		format_line_suffix()));
	kill_process(new_manager());
	trigger_log_line(send_failing_call, client, "*failed: there is no context manager: it has died, *");
}

static void call_handle_1(struct binder *client)
{
	send_call(client, 1, NULL);
	expect(client, BR_DEAD_REPLY);
}

SCENARIO(dead_node_message_names_dead_process)
{
	struct binder *manager = new_manager_or_skip();
	struct service camera = new_service(manager, "camera");

	CHECK_EQ(camera.handle, 1);
	kill_process(camera.thread);
	switch_to(manager);
	trigger_log_line(call_handle_1, manager, format(
		"*failed: the target node's owner is dead (*), for " PROC_LABEL("camera") " *",
		get_actor_pid(camera.thread)));
}

static void expect_set_manager_failure(struct binder *client)
{
	CHECK_EQ(binder_ioctl(client, BINDER_SET_CONTEXT_MGR, NULL), -EBUSY);
}

SCENARIO(second_manager_message_names_first_manager)
{
	struct binder *first = set_thread_name(new_process(), "first"), *client;

	if (!driver_is_rust())
		SKIP("the C driver does not log these details");
	become_user(1234);
	become_manager(first);
	switch_to(MAIN_PROCESS);
	client = new_client();
	trigger_log_line(expect_set_manager_failure, client, format(
		"*already has a context manager: " PROC_LABEL("first") ", uid 1234%s",
		get_actor_pid(first), format_line_suffix()));
}

static void die_with_calls_in_flight(struct binder *unused __attribute__((unused)))
{
	struct binder *server = set_thread_name(new_manager(), "server");

	oneway(new_process(), 0, NULL);
	expect(server, BR_TRANSACTION);
	begin_call(new_client(), 0, PARCEL(.code = 3), server);
	for (int i = 0; i < 2; i++) {
		send_call(new_process(), 0, NULL);
		oneway(new_process(), 0, NULL);
	}
	kill_process(server);
}

SCENARIO(death_with_outstanding_transactions_logs_one_line)
{
	char *lines;

	if (!driver_is_rust())
		SKIP("the C driver has a line for each call");
	lines = trigger_log_line(die_with_calls_in_flight, new_process(),
				 "*# \"server\" died with 1 transactions awaiting a reply and 4 undelivered, such as "
				 TXN_LABEL("call", 0x3) " from # \"client\" *");
	CHECK_EQ(count_lines(lines, "rust_binder: #:# *"), 1);
}

static void read_without_descriptors(struct binder *server)
{
	struct parcel parcel = { .flags = TF_ONE_WAY };
	struct rlimit saved_limit;

	put_fd(&parcel, STDERR_FILENO);
	oneway(new_client(), 0, &parcel);
	switch_to(server);
	SYS(getrlimit(RLIMIT_NOFILE, &saved_limit));
	SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 3, saved_limit.rlim_max }));
	poll_return(server);
	SYS(setrlimit(RLIMIT_NOFILE, &saved_limit));
}

SCENARIO(emfile_message_names_rlimit_nofile)
{
	struct binder *server = set_thread_name(new_process(), "server");

	if (!driver_is_rust())
		SKIP("the C driver does not log these details");
	become_manager_with(server, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(server, BC_ENTER_LOOPER);
	trigger_log_line(read_without_descriptors, server,
			 "*EMFILE; * from # \"client\"; *RLIMIT_NOFILE*[\"server\" on *");
}

static pid_t frozen_pid;

static void expect_freeze_failure(struct binder *client)
{
	struct binder_freeze_info request = { .pid = frozen_pid, .enable = 1 };

	CHECK_EQ(binder_ioctl(client, BINDER_FREEZE, &request), -EAGAIN);
}

static void expect_blocker(struct binder *target, const char *blocker, pid_t peer_pid)
{
	struct binder *freezer = new_client();

	switch_to(freezer);
	frozen_pid = get_actor_pid(target);
	trigger_log_line(expect_freeze_failure, freezer,
			 format("*cannot freeze %d \"*\": %s %d \"*\"%s",
				frozen_pid, blocker, peer_pid, format_line_suffix()));
}

SCENARIO(failed_freeze_message_names_blocking_transaction_on_either_side)
{
	struct binder *manager = new_manager_or_skip(), *caller = new_process();

	send_call(caller, 0, PARCEL(.code = 4));
	expect_blocker(manager, "it has not read " TXN_LABEL("call", 0x4) " from",
		       get_actor_pid(caller));
	expect(manager, BR_TRANSACTION);
	expect_blocker(manager, "its thread # is serving " TXN_LABEL("call", 0x4) " from",
		       get_actor_pid(caller));
	expect_blocker(caller, "its thread # waits for the reply to " TXN_LABEL("call", 0x4) " to",
		       get_actor_pid(manager));
}

SCENARIO(failed_freeze_message_names_blocking_oneway_transaction)
{
	struct binder *manager = new_manager_or_skip(), *sender = new_process();

	oneway(sender, 0, PARCEL(.code = 4));
	oneway(sender, 0, NULL);
	expect(manager, BR_TRANSACTION);
	expect_blocker(manager,
		       "1 oneway calls wait until it frees " TXN_LABEL("oneway call", 0x4) " from",
		       get_actor_pid(sender));
}
