// SPDX-License-Identifier: GPL-2.0
/* `waits`: why a queued transaction is not dequeued, and oneway transactions that block others. */
#include <signal.h>

#include "cgroups.h"
#include "files.h"
#include "jiffies.h"
#include "support/waits.h"

#define REASON_PREFIX "  * queued*\n    because " PROC_LABEL("server") " "

struct fixture {
	struct binder *manager;
	struct service server;
	pid_t pid;
};

static struct fixture new_fixture(void)
{
	struct fixture fixture = { .manager = new_manager_or_skip() };

	fixture.server = new_service(fixture.manager, "server");
	fixture.pid = get_actor_pid(fixture.server.thread);
	return fixture;
}

static void queue_transaction(struct fixture fixture)
{
	call_and_wait(fixture.manager, set_thread_name(new_process(), "late"), fixture.server, 2);
}

SCENARIO(queued_transaction_has_no_reason_if_thread_is_available)
{
	queue_transaction(new_fixture());
	expect_no_line(read_log("waits"), "*because*");
}

SCENARIO(reason_names_stopped_receiver)
{
	struct fixture fixture = new_fixture();

	queue_transaction(fixture);
	SYS(kill(fixture.pid, SIGSTOP));
	await_line("waits", REASON_PREFIX "is stopped, *", fixture.pid);
	SYS(kill(fixture.pid, SIGCONT));
	WAIT_UNTIL(!has_line(read_log("waits"), "*because*"));
}

SCENARIO(reason_names_cgroup_frozen_receiver)
{
	struct fixture fixture = new_fixture();

	require_intrusive_mode("enables a cgroup controller and creates a cgroup");
	require(CGROUP2_MEMORY);
	queue_transaction(fixture);
	move_to_new_cgroup(fixture.pid, "memory");
	write_file("1", CGROUP "/cgroup.freeze", fixture.pid);
	expect_line(read_log("waits"), REASON_PREFIX "is frozen by its cgroup", fixture.pid);
	kill_process(fixture.server.thread);
	remove_cgroup(fixture.pid);
}

SCENARIO(reason_names_receiver_without_loopers)
{
	struct fixture fixture = new_fixture();

	command(fixture.server.thread, BC_EXIT_LOOPER);
	queue_transaction(fixture);
	expect_line(read_log("waits"), REASON_PREFIX "has no thread pool*", fixture.pid);
}

SCENARIO(reason_names_pending_spawn_request)
{
	struct fixture fixture = new_fixture();

	set_max_threads(fixture.server.thread, 1);
	call_and_wait(fixture.manager, new_process(), fixture.server, 1);
	expect(fixture.server.thread, BR_SPAWN_LOOPER, BR_TRANSACTION);
	queue_transaction(fixture);
	expect_line(read_log("waits"), REASON_PREFIX "was sent BR_SPAWN_LOOPER, *",
		    fixture.pid);
}

SCENARIO(reason_names_oneway_transaction_of_only_thread_until_buffer_is_freed)
{
	struct fixture fixture = new_fixture();
	struct binder_transaction_data call;

	oneway(fixture.manager, fixture.server.handle, PARCEL(.code = 7));
	call = await(fixture.server.thread, BR_TRANSACTION).txn;
	queue_transaction(fixture);
	expect_line(read_log("waits"),
		    REASON_PREFIX "has its only thread inside " TXN_LABEL("oneway call", 0x7)
		    " from " PROC_LABEL("manager"), fixture.pid, get_actor_pid(fixture.manager));
	free_buffer(fixture.server.thread, call);
	expect_no_line(read_log("waits"), "*because*");
}

SCENARIO(long_oneway_transaction_is_listed_while_others_are_queued)
{
	struct fixture fixture = new_fixture();
	struct binder_transaction_data call;
	struct match line;

	for (int code = 7; code < 10; code++)
		oneway(fixture.manager, fixture.server.handle, PARCEL(.code = code));
	call = await(fixture.server.thread, BR_TRANSACTION).txn;
	await_line("waits", "backlog: *");
	line = expect_line(read_log("waits"), "backlog: " PROC_LABEL("server") " is stuck in "
			   TXN_LABEL("oneway call", 0x7) " from " PROC_LABEL("manager")
			   ", with 2 more behind it for node #", fixture.pid,
			   get_actor_pid(fixture.manager));
	CHECK_OP(line.number[1], >=, 1000);
	expect_line(read_proc_log(fixture.server.thread), "  node %lld: *", line.number[2]);
	expect_line(read_log("summary"), "backlog: %d *", fixture.pid);
	free_buffer(fixture.server.thread, call);
	free_buffer(fixture.server.thread, await(fixture.server.thread, BR_TRANSACTION).txn);
	expect_no_line(read_log("waits"), "backlog: *");
}

static void serve_oneway_calls(struct binder *thread, int count, int duration_ms)
{
	for (int i = 0; i < count; i++) {
		struct binder_transaction_data call = await(thread, BR_TRANSACTION).txn;

		sleep_for_jiffies_ms(duration_ms);
		free_buffer(thread, call);
	}
}

SCENARIO(advancing_oneway_backlog_is_listed_with_age_and_sender_of_oldest_call)
{
	struct fixture fixture = new_fixture();
	const char *const logs[] = { "summary", "waits" };

	for (int code = 0; code < 1000; code++)
		oneway(fixture.manager, fixture.server.handle, PARCEL(.code = code));
	serve_oneway_calls(fixture.server.thread, 25, 50);
	for (size_t i = 0; i < ARRAY_SIZE(logs); i++) {
		struct match line;

		/* Each read follows a dispatch, so the active transaction is not stalled. */
		serve_oneway_calls(fixture.server.thread, 1, 0);
		line = expect_line(read_log(logs[i]), "backlog: " PROC_LABEL("server")
				   " has not read oneway call # (code %#zx, age #ms) from "
				   PROC_LABEL("manager") ", with %zu more behind it for node #",
				   fixture.pid, 27 + i, get_actor_pid(fixture.manager), 972 - i);
		CHECK_OP(line.number[1], >=, 1250);
	}
}

SCENARIO(oneway_queue_that_never_empties_is_not_listed_while_its_calls_are_recent)
{
	struct fixture fixture = new_fixture();

	for (int i = 0; i < 3; i++)
		oneway(fixture.manager, fixture.server.handle, NULL);
	for (int i = 0; i < 40; i++) {
		oneway(fixture.manager, fixture.server.handle, NULL);
		serve_oneway_calls(fixture.server.thread, 1, 30);
	}
	expect_no_line(read_log("summary"), "backlog: *");
}

SCENARIO(async_backlog_of_stopped_receiver_is_listed)
{
	struct fixture fixture = new_fixture();

	oneway(fixture.manager, fixture.server.handle, PARCEL(.code = 7));
	oneway(fixture.manager, fixture.server.handle, NULL);
	SYS(kill(fixture.pid, SIGSTOP));
	await_line("waits",
		   "backlog: " PROC_LABEL("server") " has not read " TXN_LABEL("oneway call", 0x7)
		   " *; it is stopped, *", fixture.pid);
}

SCENARIO(reason_omits_unfreed_oneway_buffer_after_thread_reads_again)
{
	struct fixture fixture = new_fixture();

	oneway(fixture.manager, fixture.server.handle, NULL);
	await(fixture.server.thread, BR_TRANSACTION);
	occupy_thread(fixture.manager, fixture.server, fixture.server.thread);
	queue_transaction(fixture);
	expect_no_line(read_log("waits"), "*because*");
}
