// SPDX-License-Identifier: GPL-2.0
/* Opening, reading and closing each log file that both drivers have. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "operations.h"

#define LOG_DIRECTORY "/sys/kernel/debug/binder/"
#define TRANSACTION_LOG_ENTRIES 32

enum log_file { PROCESS, STATE, STATE_HASHED, STATS, TRANSACTIONS, TRANSACTIONS_HASHED, SENT, FAILED };

static const char *const path_formats[] = {
	[PROCESS] = LOG_DIRECTORY "proc/%d",
	[STATE] = LOG_DIRECTORY "state",
	[STATE_HASHED] = LOG_DIRECTORY "state_hashed",
	[STATS] = LOG_DIRECTORY "stats",
	[TRANSACTIONS] = LOG_DIRECTORY "transactions",
	[TRANSACTIONS_HASHED] = LOG_DIRECTORY "transactions_hashed",
	[SENT] = LOG_DIRECTORY "transaction_log",
	[FAILED] = LOG_DIRECTORY "failed_transaction_log",
};

static char contents[4 << 20];
/* What the set-up has created: the log must have this text at least this often. */
static const char *expected_text;
static long expected_count;

static void read_file(const char *path)
{
	int fd = CHECK_SYSCALL(open(path, O_RDONLY));
	size_t length = 0, read_size;

	while ((read_size = CHECK_SYSCALL(read(fd, contents + length, sizeof(contents) - length))))
		length += read_size;
	close(fd);
	expect(length < sizeof(contents));
	contents[length] = '\0';
}

static long count_in_log(enum log_file file, const char *text, bool is_timed)
{
	char path[128];
	long count = 0;

	snprintf(path, sizeof(path), path_formats[file], getpid());
	TIMED_IF(is_timed, read_file(path));
	for (const char *match = contents; (match = strstr(match, text)); match++)
		count++;
	return count;
}

long count_in_process_log(const char *text)
{
	return count_in_log(PROCESS, text, false);
}

/* `argument` is the file. */
static void cycle_log(void)
{
	expect(count_in_log(operation->argument, expected_text, true) >= expected_count);
}

static void set_expected(const char *text, long count)
{
	expected_text = text;
	expected_count = count;
}

static void set_up_process_lines(void)
{
	set_up_processes();
	set_expected("\ncontext binder\n", operation->argument == PROCESS ? 2 : size);
}

static void queue_oneway(void)
{
	put_command(&sender, BC_TRANSACTION, &payload);
	read_returns(&sender, BR_TRANSACTION_COMPLETE, 1);
}

/* Only the receiver has a transaction. */
static void set_up_idle_processes(void)
{
	set_up_processes();
	queue_oneway();
	set_expected("pending transaction ", 1);
}

static void set_up_queue_lines(void)
{
	set_up_pair();
	repeat(queue_oneway, size);
	set_expected(" transaction ", size);
}

static void set_up_ref_lines(void)
{
	set_up_shared_nodes();
	set_expected("  ref ", size);
}

static void set_up_ref_totals(void)
{
	static char line[32];

	set_up_shared_nodes();
	sprintf(line, "  refs: %ld ", size);
	set_expected(line, 1);
}

static void set_up_thread_lines(void)
{
	set_up_threads();
	set_expected("  thread ", size);
}

static void send_call_to_manager(void)
{
	struct connection conn = { .fd = client.fd };

	conn_put(&conn, BC_TRANSACTION, &(struct binder_transaction_data){});
	conn_flush(&conn);
}

static void start_callers(void)
{
	client.fd = open_device();
	start_threads(size - 1, send_call_to_manager);
}

static void become_manager(void)
{
	client.fd = open_binder(0);
	CHECK_SYSCALL(ioctl(client.fd, BINDER_SET_CONTEXT_MGR, 0));
}

static void start_manager_threads(void)
{
	become_manager();
	sender.fd = client.fd;
	start_threads(size - 1, register_sender_thread);
}

static void start_last_call(void)
{
	client.fd = open_binder(0);
	send_call_to_manager();
	set_expected("outgoing transaction ", 1);
}

/* The server never reads. This process is the last of its `size` callers. */
static void set_up_waiting_callers(void)
{
	start_helper(become_manager);
	start_helper(start_callers);
	start_last_call();
}

static void set_up_server_threads(void)
{
	start_helper(start_manager_threads);
	start_last_call();
}

static void send_unexpected_reply(void)
{
	put_command(&sender, BC_REPLY, &payload);
	read_returns(&sender, BR_FAILED_REPLY, 1);
}

/* The logs are global rings, so their only repeatable size is full. */
static void set_up_full_ring(void)
{
	expect(size == TRANSACTION_LOG_ENTRIES);
	set_up_pair();
	repeat(operation->argument == SENT ? queue_oneway : send_unexpected_reply, size);
	set_expected(operation->argument == SENT ? ": async from " : ": reply from ", size);
}

const struct operation log_operations[] = {
	{ "log-state", set_up_process_lines, cycle_log, STATE },
	{ "log-state-hashed", set_up_process_lines, cycle_log, STATE_HASHED },
	{ "log-state-refs", set_up_ref_lines, cycle_log, STATE },
	{ "log-stats", set_up_process_lines, cycle_log, STATS },
	{ "log-stats-refs", set_up_ref_totals, cycle_log, STATS },
	{ "log-transactions", set_up_idle_processes, cycle_log, TRANSACTIONS },
	{ "log-transactions-hashed", set_up_idle_processes, cycle_log, TRANSACTIONS_HASHED },
	{ "log-transactions-queue", set_up_queue_lines, cycle_log, TRANSACTIONS },
	{ "log-proc", set_up_process_lines, cycle_log, PROCESS },
	{ "log-proc-refs", set_up_ref_lines, cycle_log, PROCESS },
	{ "log-proc-threads", set_up_thread_lines, cycle_log, PROCESS },
	{ "log-proc-caller", set_up_waiting_callers, cycle_log, PROCESS },
	{ "log-proc-server", set_up_server_threads, cycle_log, PROCESS },
	{ "log-sent", set_up_full_ring, cycle_log, SENT },
	{ "log-failed", set_up_full_ring, cycle_log, FAILED },
	{},
};
