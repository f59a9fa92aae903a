// SPDX-License-Identifier: GPL-2.0
/*
 * usage: measure-faulty SCENARIO [DEVICE]
 *
 * Runs binder-measure's components in situations that its options cannot cause. `percentiles`
 * prints those of the numbers on standard input. The other scenarios run two Binder pairs, and
 * print the number of calls and of local calls. With DEVICE, the pairs share that.
 */
#include <inttypes.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "measure.h"
#include "protocol.h"

static const char *scenario;

static bool is_scenario(const char *name)
{
	return !strcmp(scenario, name);
}

int __real_sigtimedwait(const sigset_t *signals, siginfo_t *info, const struct timespec *timeout);

/* The linker sends the parent's wait here, so that a hang need not last ten seconds. */
int __wrap_sigtimedwait(const sigset_t *signals, siginfo_t *info, const struct timespec *timeout)
{
	static const struct timespec short_timeout = { .tv_nsec = 100000000 };

	return __real_sigtimedwait(signals, info, is_scenario("hang") ? &short_timeout : timeout);
}

static void pin_to_cpu(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	if (sched_setaffinity(0, sizeof(set), &set))
		fail("cannot move to CPU %d: %m", cpu);
}

static void faulty_listen(union link link)
{
	if (is_scenario("apart"))
		pin_to_cpu(1);
	if (is_scenario("early-death"))
		raise(SIGKILL);
	binder_transport.listen(link);
}

static void faulty_connect(union link link)
{
	if (is_scenario("apart"))
		pin_to_cpu(0);
	binder_transport.connect(link);
}

static struct reply faulty_call(const void *request, size_t size)
{
	struct reply reply = binder_transport.call(request, size);

	if (reply.first == WARM_UP_CALLS + 5) {
		if (is_scenario("hang"))
			pause();
		reply.last -= is_scenario("stale-reply");
	}
	return reply;
}

/* Pings the context manager from an unrelated process, as libbinder does while it waits for one. */
static void ping_manager(void)
{
	pid_t pid = fork();

	if (!pid) {
		attach_device(open_existing_device());
		transact((struct binder_transaction_data){ .code = B_PACK_CHARS('_', 'P', 'N', 'G') }, 0);
		_exit(0);
	}
	waitpid(pid, NULL, 0);
}

int main(int argc, char **argv)
{
	struct load load = { .pairs = 2, .size = 64, .calls = 10 };
	struct transport transport = binder_transport;
	static struct metrics metrics;

	scenario = argc >= 2 ? argv[1] : "";
	if (is_scenario("percentiles")) {
		static struct histogram halves[2];
		uint64_t value;

		for (int i = 0; scanf("%" SCNu64, &value) == 1; i++)
			histogram_add(&halves[i % 2], value);
		histogram_merge(&halves[0], &halves[1]);
		printf("%" PRIu64 " %" PRIu64 " %" PRIu64 "\n", histogram_percentile(halves, 50),
		       histogram_percentile(halves, 99), histogram_percentile(halves, 100));
		return 0;
	}

	if (is_scenario("too-large"))
		load.size = 2 * 1024 * 1024;
	transport.listen = faulty_listen;
	transport.connect = faulty_connect;
	transport.call = faulty_call;
	if (argc == 3)
		select_existing_device(argv[2], 0);
	else
		mount_binderfs();
	if (is_scenario("unrelated-call")) {
		start_manager(1);
		ping_manager();
		finish_children();
	}
	run_pairs(&transport, &load, &metrics);
	if (is_scenario("opened-between-rows")) {
		open_existing_device();
		run_pairs(&transport, &load, &metrics);
	}
	printf("%" PRIu64 " %" PRIu64 "\n", metrics.latency.count, metrics.local_calls);
	return 0;
}
