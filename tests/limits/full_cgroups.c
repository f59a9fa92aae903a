// SPDX-License-Identifier: GPL-2.0
/* A memory cgroup at its limit makes no transaction fail or wait, and none causes an OOM kill. */
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "cgroups.h"
#include "files.h"
#include "flooder.h"
#include "memory.h"
#include "runner.h"

/* Covers partial slabs and the per-CPU charge caches. */
#define MARGIN (768 * KIB)

static void allocate_anonymous(size_t size)
{
	CHECK(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE,
		   -1, 0) != MAP_FAILED);
}

/* `name` is a line of memory.events, with the newline before it. */
static long get_event_count(pid_t pid, const char *name)
{
	return read_field(name, CGROUP "/memory.events", pid);
}

static void join_cgroup_of(pid_t pid)
{
	write_file("0", CGROUP "/cgroup.procs", pid);
}

/* A context manager in a cgroup of its own, which uses `anonymous_bytes` and replies to each call. */
static pid_t start_server(size_t anonymous_bytes)
{
	struct peer server;

	PEER(&server) {
		struct binder *self;

		move_to_new_cgroup(getpid(), "memory");
		allocate_anonymous(anonymous_bytes);
		self = binder_open();
		become_manager_with(self, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
		command(self, BC_ENTER_LOOPER);
		wait_at_barrier(&server);
		for (;;) {
			struct binder_transaction_data request = await(self, BR_TRANSACTION).txn;

			free_buffer(self, request);
			if (request.code)
				allocate_anonymous(request.code);
			if (!(request.flags & TF_ONE_WAY))
				reply(self, NULL);
		}
	}
	wait_at_barrier(&server);
	return server.pid;
}

static void stop_process(pid_t pid)
{
	SYS(kill(pid, SIGSTOP));
	SYS(waitpid(pid, NULL, WUNTRACED));
}

TEST(stopped_app_is_not_oom_killed_by_async_backlog)
{
	pid_t server = start_server(12 * MIB);
	struct flooder flooder = {
		.sender = binder_open_at(binder_device, O_NONBLOCK, DEFAULT_MAP_SIZE)
	};

	write_file("32M", CGROUP "/memory.max", server);
	/* The server's first read after the stop is a call for which it allocates. */
	stop_process(server);
	oneway(flooder.sender, 0, PARCEL(.code = 4 * MIB));
	CHECK_EQ(flood_buffers(&flooder, 50000), 0);
	SYS(kill(server, SIGCONT));
	call(binder_open(), 0, NULL);
	CHECK_EQ(get_event_count(server, "\nmax "), 0);
	CHECK_EQ(get_event_count(server, "\noom_kill "), 0);
}

static void check_receiver_is_not_charged(flood_fn *flood, size_t count)
{
	pid_t server = start_server(getpagesize());
	struct flooder flooder = {
		.sender = binder_open_at(binder_device, O_NONBLOCK, DEFAULT_MAP_SIZE)
	};
	long charged_bytes;

	stop_process(server);
	charged_bytes = get_cgroup_charged_bytes(server);
	CHECK_EQ(flood(&flooder, count), 0);
	CHECK_OP(get_cgroup_charged_bytes(server) - charged_bytes, <, MARGIN / 4);
}

TEST(receiver_is_not_charged_for_pages)
{
	check_receiver_is_not_charged(flood_pages, DEFAULT_MAP_SIZE / 2 / getpagesize());
}

TEST(receiver_is_not_charged_for_files_in_transit)
{
	check_receiver_is_not_charged(flood_files, 100000);
}

TEST(receiver_is_not_charged_for_unread_transactions)
{
	check_receiver_is_not_charged(flood_abandoned_calls, 3000);
}

TEST(receiver_is_not_charged_for_refs)
{
	check_receiver_is_not_charged(flood_unread_objects, 10000);
}

/* The kernel throttles a task only if it charges such a cgroup, and counts that as a `high` event. */
TEST(large_transactions_in_cgroup_above_memory_high_are_not_throttled)
{
	static char payload[768 * KIB];
	pid_t server = start_server(8 * MIB);
	struct peer client;
	long high_count;

	PEER(&client) {
		struct binder *self;

		join_cgroup_of(server);
		self = binder_open();
		memset(payload, 1, sizeof(payload));
		/* The first round creates the page tables. */
		for (int round = 0; round < 2; round++) {
			for (size_t size = 256 * KIB; size <= sizeof(payload); size += 256 * KIB)
				free_buffer(self, call(self, 0, PARCEL(.bytes = payload, .size = size)));
			/* A socket would charge the cgroup. */
			raise(SIGSTOP);
		}
	}
	SYS(waitpid(client.pid, NULL, WUNTRACED));
	write_file("4M", CGROUP "/memory.high", server);
	write_file("2", "/proc/sys/vm/drop_caches");
	high_count = get_event_count(server, "high ");
	SYS(kill(client.pid, SIGCONT));
	SYS(waitpid(client.pid, NULL, WUNTRACED));
	CHECK_EQ(get_event_count(server, "high "), high_count);
}

TEST(transactions_succeed_during_oom_kills_in_their_cgroup)
{
	static const char payload[64];
	const int kill_count = 5;
	pid_t server = start_server(getpagesize());
	struct peer client, leaker;
	int status;

	write_file("8M", CGROUP "/memory.max", server);
	PEER(&client) {
		struct binder *self;

		join_cgroup_of(server);
		self = binder_open();
		wait_at_barrier(&client);
		for (;; usleep(500))
			free_buffer(self, call(self, 0, PARCEL(.bytes = payload, .size = sizeof(payload))));
	}
	wait_at_barrier(&client);
	for (int i = 0; i < kill_count; i++) {
		PEER(&leaker) {
			write_file("1000", "/proc/self/oom_score_adj");
			join_cgroup_of(server);
			for (;;)
				allocate_anonymous(64 * KIB);
		}
		SYS(waitpid(leaker.pid, &status, 0));
		CHECK_EQ(status, SIGKILL);
	}
	/* The client has failed the test if a call has failed. */
	CHECK_EQ(waitpid(client.pid, NULL, WNOHANG), 0);
	CHECK_EQ(get_event_count(server, "\noom_kill "), kill_count);
}
