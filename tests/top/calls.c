// SPDX-License-Identifier: GPL-2.0
/*
 * Workloads with known counts and delays. A time is at least its delay, and at most what the test's
 * own clock measured around it, so a slow guest changes no result.
 */
#include <sys/prctl.h>
#include <sys/wait.h>

#include "top.h"

/* Receives a call, and frees its buffer. */
static void receive_call(struct binder *server)
{
	free_buffer(server, await(server, BR_TRANSACTION).txn);
}

static void reply_to_call(struct binder *server, struct binder *client, size_t size)
{
	reply(server, PARCEL(.size = size));
	free_buffer(client, await(client, BR_REPLY).txn);
}

static void make_call(struct binder *client, struct binder *server, uint32_t code)
{
	send_call(client, 0, PARCEL(.code = code));
	receive_call(server);
	reply_to_call(server, client, 0);
}

static void freeze_process(struct binder *controller, struct binder *process)
{
	struct binder_freeze_info request = { .pid = get_actor_pid(process), .enable = true };

	CHECK_EQ(binder_ioctl(controller, BINDER_FREEZE, &request), 0);
}

/* Android 16's C driver has no such reports. */
static void skip_without_netlink(const char *report)
{
	if (driver_is_android16_c() && !strcmp(GET_TEXT(report, "netlink"), "false"))
		SKIP("the driver has no netlink reports");
	CHECK_STR(GET_TEXT(report, "netlink"), "true");
}

SCENARIO(nested_calls_have_own_counts_bytes_and_times)
{
	struct top top = start_top("--no-services");
	struct binder *server = new_manager(), *client = new_process();
	long outer_limit_us = 0, inner_limit_us = 0, queue_limit_us = 0;
	struct parcel request = { .code = 1 };
	const char *report, *outer, *inner;

	put_binder(&request, 0x1000, 0, 0);
	for (int round = 0; round < 3; round++) {
		long sent_us = read_clock_us(), reading_us, calling_us;
		struct binder_transaction_data received;

		send_call(client, 0, &request);
		usleep(40000);
		reading_us = read_clock_us();
		received = await(server, BR_TRANSACTION).txn;
		queue_limit_us += read_clock_us() - sent_us;
		usleep(20000);
		calling_us = read_clock_us();
		send_call(server, acquire_received_handle(server, received, 0), PARCEL(.code = 2, .size = 100));
		receive_call(client);
		usleep(30000);
		reply_to_call(client, server, 12);
		inner_limit_us += read_clock_us() - calling_us;
		reply_to_call(server, client, 4);
		outer_limit_us += read_clock_us() - reading_us;
	}
	for (int round = 0; round < 20; round++)
		make_call(client, server, PING_TRANSACTION);
	switch_to(MAIN_PROCESS);
	report = stop_top(top, SIGINT);

	CHECK_EQ(count_occurrences(report, "\"code\":"), 3);
	CHECK_EQ(GET_NUMBER(report, "lost_events"), 0);
	outer = FIND_ROW(report, "\"code\": 1,");
	CHECK_EQ(GET_NUMBER(outer, "caller", "pid"), get_actor_pid(client));
	CHECK_EQ(GET_NUMBER(outer, "target", "pid"), get_actor_pid(server));
	CHECK_EQ(GET_NUMBER(outer, "count"), 3);
	CHECK_EQ(GET_NUMBER(outer, "bytes"), 3 * (request.size + sizeof(binder_size_t) + 4));
	CHECK_OP(GET_NUMBER(outer, "queue_us", "p50"), >=, 40000);
	CHECK_OP(GET_NUMBER(outer, "queue_us", "sum"), <=, queue_limit_us);
	CHECK_OP(GET_NUMBER(outer, "service_us", "p50"), >=, 50000);
	CHECK_OP(GET_NUMBER(outer, "service_us", "sum"), <=, outer_limit_us);
	inner = FIND_ROW(report, "\"code\": 2,");
	CHECK_EQ(GET_NUMBER(inner, "caller", "pid"), get_actor_pid(server));
	CHECK_EQ(GET_NUMBER(inner, "request_bytes"), 300);
	CHECK_EQ(GET_NUMBER(inner, "reply_bytes"), 36);
	CHECK_OP(GET_NUMBER(inner, "service_us", "p50"), >=, 30000);
	CHECK_OP(GET_NUMBER(inner, "service_us", "sum"), <=, inner_limit_us);
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"_PNG\""), "service_us", "samples"), 20);
	CHECK_STR(run_shell(0, "binder-top --json --replay " RECORDING_PATH " 2>/dev/null"), report);
}

SCENARIO(oneway_backlog_has_own_row_with_queue_time)
{
	struct top top = start_top("--no-services");
	struct binder *server = new_manager(), *client = new_process();
	long start_us = read_clock_us(), limit_us;
	const char *report, *row;

	make_call(client, server, 5);
	for (int index = 0; index < 13; index++)
		oneway(client, 0, PARCEL(.code = 5, .size = 8));
	for (int index = 0; index < 10; index++) {
		usleep(20000);
		receive_call(server);
	}
	limit_us = read_clock_us() - start_us;
	switch_to(MAIN_PROCESS);
	report = stop_top(top, SIGTERM);

	row = FIND_ROW(report, "\"oneway\": true");
	CHECK_EQ(GET_NUMBER(row, "count"), 13);
	CHECK_EQ(GET_NUMBER(row, "bytes"), 13 * 8);
	CHECK_EQ(GET_NUMBER(row, "queue_us", "samples"), 10);
	CHECK_OP(GET_NUMBER(row, "queue_us", "p50"), >=, 100000);
	CHECK_OP(GET_NUMBER(row, "queue_us", "p90"), >=, 180000);
	CHECK_OP(GET_NUMBER(row, "queue_us", "max"), >=, 200000);
	CHECK_OP(GET_NUMBER(row, "queue_us", "max"), <=, limit_us);
	CHECK_STR(GET_TEXT(row, "service_us", "max"), "null");
	CHECK_EQ(GET_NUMBER(row, "pending"), 3);
	CHECK_OP(GET_NUMBER(row, "oldest_pending_us"), >=, 200000);
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"oneway\": false"), "count"), 1);
}

static void check_dead_call(const char *row)
{
	CHECK_EQ(GET_NUMBER(row, "count"), 1);
	CHECK_EQ(GET_NUMBER(row, "failed"), 1);
	CHECK_EQ(GET_NUMBER(row, "failures", "BR_DEAD_REPLY"), 1);
	CHECK_EQ(GET_NUMBER(row, "pending"), 0);
}

SCENARIO(death_in_mid_call_fails_each_call_once)
{
	struct top top = start_top("--no-services");
	struct binder *server = new_manager(), *client = new_process(), *victim = new_process();
	struct binder *second_thread = new_thread(client);
	const char *report, *row;

	send_call(victim, 0, PARCEL(.code = 1));
	receive_call(server);
	usleep(30000);
	kill_process(victim);
	/* The C driver releases the victim's device later, so this reply may or may not fail. */
	reply(server, NULL);
	send_call(client, 0, PARCEL(.code = 2));
	receive_call(server);
	oneway(second_thread, 0, PARCEL(.code = 3));
	send_call(second_thread, 0, PARCEL(.code = 4));
	kill_process(server);
	await(client, BR_DEAD_REPLY);
	await(second_thread, BR_DEAD_REPLY);
	send_call(client, 0, PARCEL(.code = 5));
	await(client, BR_DEAD_REPLY);
	switch_to(MAIN_PROCESS);
	report = stop_top(top, SIGHUP);

	CHECK_OP(GET_NUMBER(FIND_ROW(report, "\"code\": 1,"), "service_us", "max"), >=, 30000);
	row = FIND_ROW(report, "\"code\": 2,");
	check_dead_call(row);
	CHECK_EQ(GET_NUMBER(row, "target", "pid"), get_actor_pid(server));
	CHECK_EQ(GET_NUMBER(row, "queue_us", "samples"), 1);
	CHECK_EQ(GET_NUMBER(row, "service_us", "samples"), 0);
	check_dead_call(FIND_ROW(report, "\"code\": 3,"));
	check_dead_call(FIND_ROW(report, "\"code\": 4,"));
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"code\": 4,"), "caller", "pid"), get_actor_pid(client));
	skip_without_netlink(report);
	check_dead_call(FIND_ROW(report, "\"code\": 5,"));
}

SCENARIO(netlink_failures_reach_their_rows)
{
	static uint8_t oversized[2 << 20];
	struct top top = start_top("--no-services");
	struct binder *server = new_manager(), *client = new_process();
	const char *report, *row;

	make_call(client, server, 1);
	for (int round = 0; round < 2; round++) {
		send_call(client, 0, PARCEL(.code = 1, .bytes = oversized, .size = sizeof(oversized)));
		await(client, BR_FAILED_REPLY);
	}
	send_call(client, 77, PARCEL(.code = 2));
	await(client, BR_FAILED_REPLY);
	send_call(client, 0, PARCEL(.code = 3));
	receive_call(server);
	reply(server, PARCEL(.bytes = oversized, .size = sizeof(oversized)));
	await(client, BR_FAILED_REPLY);
	freeze_process(client, server);
	send_call(client, 0, PARCEL(.code = 4));
	await(client, BR_FROZEN_REPLY);
	send_oneway(client, 0, PARCEL(.code = 5));
	await(client, BR_TRANSACTION_PENDING_FROZEN);
	switch_to(MAIN_PROCESS);
	report = stop_top(top, SIGQUIT);

	skip_without_netlink(report);
	row = FIND_ROW(report, "\"code\": 1,");
	CHECK_EQ(GET_NUMBER(row, "count"), 3);
	CHECK_EQ(GET_NUMBER(row, "failures", "BR_FAILED_REPLY"), 2);
	row = FIND_ROW(report, "\"code\": 2,");
	CHECK_STR(GET_TEXT(row, "target"), "null");
	CHECK_EQ(GET_NUMBER(row, "failures", "BR_FAILED_REPLY"), 1);
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"code\": 3,"), "failures", "BR_FAILED_REPLY"), 1);
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"code\": 4,"), "failures", "BR_FROZEN_REPLY"), 1);
	row = FIND_ROW(report, "\"code\": 5,");
	CHECK_EQ(GET_NUMBER(row, "failed"), 0);
	CHECK_EQ(GET_NUMBER(row, "warnings", "BR_TRANSACTION_PENDING_FROZEN"), 1);
}

static void pause_top(struct top top)
{
	siginfo_t info;

	switch_to(MAIN_PROCESS);
	SYS(kill(top.pid, SIGSTOP));
	SYS(waitid(P_PID, top.pid, &info, WSTOPPED));
}

static void overflow_trace_buffer(struct binder *flooder)
{
	for (int index = 0; index < 600; index++)
		oneway(flooder, 0, NULL);
}

SCENARIO(lost_events_are_reported_and_never_joined)
{
	struct top top = start_top("--no-services --buffer-kib 8");
	struct binder *server, *client, *flooder;
	const char *report;

	/* Each CPU has its own buffer. */
	pin_to_cpu(0, 0);
	server = new_manager();
	client = new_process();
	flooder = new_process();
	/* This call's buffer is never freed, so later oneway calls stay queued. */
	oneway(flooder, 0, NULL);
	await(server, BR_TRANSACTION);
	send_call(client, 0, PARCEL(.code = 1));
	receive_call(server);
	switch_to(MAIN_PROCESS);
	wait_for_top();
	pause_top(top);
	/* Of these, only the reply to code 2 survives. It has the same threads as code 1. */
	overflow_trace_buffer(flooder);
	reply_to_call(server, client, 0);
	send_call(client, 0, PARCEL(.code = 2));
	receive_call(server);
	overflow_trace_buffer(flooder);
	reply_to_call(server, client, 0);
	make_call(client, server, 3);
	switch_to(MAIN_PROCESS);
	SYS(kill(top.pid, SIGCONT));
	report = stop_top(top, SIGUSR1);

	CHECK_OP(GET_NUMBER(report, "lost_events"), >, 500);
	CHECK_OP(GET_NUMBER(report, "unpaired_calls"), >=, 1);
	CHECK_EQ(count_occurrences(report, "\"code\": 2,"), 0);
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"code\": 1,"), "service_us", "samples"), 0);
	CHECK_EQ(GET_NUMBER(FIND_ROW(report, "\"code\": 3,"), "service_us", "samples"), 1);
}

SCENARIO(caller_that_exits_before_it_is_looked_up_keeps_its_name)
{
	struct top top = start_top("--no-services");
	struct binder *server = new_manager(), *client;
	const char *row;

	pause_top(top);
	client = new_process();
	SYS(prctl(PR_SET_NAME, HOSTILE_NAME));
	make_call(client, server, 1);
	kill_process(client);
	SYS(kill(top.pid, SIGCONT));
	row = FIND_ROW(stop_top(top, SIGALRM), "\"code\": 1,");

	CHECK_EQ(GET_NUMBER(row, "caller", "pid"), get_actor_pid(client));
	CHECK_STR(GET_TEXT(row, "caller", "name"), HOSTILE_NAME_JSON);
	CHECK_STR(GET_TEXT(row, "target", "container"), "\"host\"");
}
