// SPDX-License-Identifier: GPL-2.0
/*
 * usage: bench [confined] instructions|steps|allocations|latency WORKLOAD...
 *
 * The guest side of the benchmark. Each workload gets new processes and a new binderfs mount.
 */
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "connection.h"
#include "meter.h"

static const struct workload workloads[] = {
	/* name, function, size, warm-up, count */
	{ "futex", measure_futex_ping_pong, 0, 200, 2000 },
	{ "socket", measure_socket_ping_pong, 0, 200, 2000 },

	{ "call", measure_plain_calls, 64, 200, 2000 },
	{ "nice", measure_boosting_calls, -10, 200, 2000 },
	{ "deferred", measure_deferred_completions, 0, 200, 2000 },
	{ "call-4k", measure_plain_calls, 4096, 200, 1000 },
	{ "call-64k", measure_plain_calls, 65536, 50, 500 },
	{ "object", measure_object_calls, 0, 200, 1000 },
	{ "file", measure_file_calls, 0, 200, 1000 },
	{ "oneway", measure_oneway_bursts, 32, 50, 300 },
	{ "new-ref-first", measure_new_ref_calls, 0, 0, 1000 },
	{ "new-ref-next", measure_new_ref_calls, 0, 1000, 20000 },

	{ "pairs-1", measure_pairs, 1, 200, 2000 },
	{ "pairs-4", measure_pairs, 4, 400, 3200 },
	{ "pairs-16", measure_pairs, 16, 800, 3200 },
	{ "pool", measure_shared_pool, 32, 1600, 3200 },
	{ "epoll", measure_epoll_calls, 0, 200, 2000 },
	{ "many-apps", measure_many_apps, 500, 20, 480 },

	{ "round-robin", measure_round_robin, 0, 200, 40 },
	{ "round-robin-nice", measure_round_robin, -10, 200, 40 },
	{ "pinned", measure_pinned_pairs, false, 200, 40 },
	{ "pinned-object", measure_pinned_pairs, true, 200, 40 },

	{ "nodes-10k", measure_node_scaling, 10000, 100, 1000 },
	{ "nodes-100k", measure_node_scaling, 100000, 100, 1000 },
	{ "refs-10k", measure_ref_scaling, 10000, 100, 1000 },
	{ "refs-100k", measure_ref_scaling, 100000, 100, 1000 },
	/* Few operations, since the C driver scans a list for each. */
	{ "deaths-10k", measure_death_scaling, 10000, 10, 300 },
	{ "deaths-100k", measure_death_scaling, 100000, 10, 300 },
	{ "buffers-1k", measure_buffer_scaling, 1000, 100, 1000 },
	{ "buffers-10k", measure_buffer_scaling, 10000, 100, 1000 },
	{ "teardown-10k", measure_teardown, 10000, 0, 0 },
	{ "teardown-100k", measure_teardown, 100000, 0, 0 },

	{ "process-memory", measure_process_memory, 2000, 0, 0 },
	{ "object-memory", measure_object_memory, 40000, 0, 0 },

	{ "notify-50", measure_death_with_apps, 50, 2, 20 },
	{ "notify-500", measure_death_with_apps, 500, 2, 20 },
	{ "freeze-50", measure_freeze_with_apps, 50, 2, 200 },
	{ "freeze-500", measure_freeze_with_apps, 500, 2, 200 },
	{ "app-50", measure_app_lifecycle, 50, 5, 50 },
	{ "app-500", measure_app_lifecycle, 500, 5, 50 },
	{ "shrink-500", measure_shrinker_with_files, 500, 5, 500 },
	{ "shrink-5k", measure_shrinker_with_files, 5000, 5, 500 },
	{ "kill-vmas-100", measure_kill_with_vmas, 100, 0, 0 },
	{ "kill-vmas-1k", measure_kill_with_vmas, 1000, 0, 0 },
	{ "kill-dups-100", measure_kill_with_dups, 100, 0, 0 },
	{ "kill-dups-1k", measure_kill_with_dups, 1000, 0, 0 },
	{ "kill-files-100", measure_kill_with_files, 100, 0, 0 },
	{ "kill-files-1k", measure_kill_with_files, 1000, 0, 0 },
	{ "pollers-0", measure_calls_with_pollers, 0, 200, 1000 },
	{ "pollers-8", measure_calls_with_pollers, 8, 200, 1000 },
	{ "objects-100", measure_freeze_with_nodes, 100, 2, 20 },
	{ "objects-5k", measure_freeze_with_nodes, 5000, 2, 20 },
	{ "update-1", measure_update_with_queue, 1, 5, 50 },
	{ "update-20k", measure_update_with_queue, 20000, 5, 50 },

	{ "low-prio-calls", measure_behind_low_prio_calls, 0, 0, 100 },
	{ "low-prio-reply", measure_after_low_prio_call, 0, 0, 60 },
	{ "low-prio-sender", measure_rt_caller_with_sender, -5 & 0xff, 0, 1000 },
	{ "low-prio-sender-rt", measure_rt_caller_with_sender, SCHED_FIFO << 9 | 5, 0, 1000 },
	{ "low-prio-sender-fair", measure_fair_caller_with_sender, SCHED_FIFO << 9 | 5, 0, 2000 },
	{ "low-prio-death", measure_low_prio_death, 5000, 0, 0 },
	{ "full-cgroup", measure_oneway_to_full_cgroup, 2000, 0, 100 },
	{ "overload", measure_overload, 0, 0, 2000 },
};

static enum meter_mode parse_meter_mode(const char *name)
{
	if (!strcmp(name, "instructions"))
		return METER_INSTRUCTIONS;
	if (!strcmp(name, "steps"))
		return METER_STEPS;
	if (!strcmp(name, "allocations"))
		return METER_ALLOCATIONS;
	if (!strcmp(name, "latency"))
		return METER_LATENCY;
	errx(2, "unknown meter '%s'", name);
}

static const struct workload *find_workload(const char *name)
{
	const struct workload *operation = find_operation_workload(name);

	if (operation)
		return operation;
	for (size_t i = 0; i < ARRAY_SIZE(workloads); i++)
		if (!strcmp(workloads[i].name, name))
			return &workloads[i];
	errx(2, "unknown workload '%s'", name);
}

static void run(enum meter_mode mode, const struct workload *workload)
{
	pid_t leader;
	int status;

	/* Debian's C driver has no binderfs. */
	if (mount("binder", MOUNT_POINT, "binder", 0, NULL)) {
		expect(errno == ENODEV);
		CHECK_SYSCALL(mount("/dev", MOUNT_POINT, NULL, MS_BIND, NULL));
	}
	wait_until_idle();
	leader = CHECK_SYSCALL(fork());
	if (!leader) {
		CHECK_SYSCALL(setpgid(0, 0));
		meter_init(mode, workload->name);
		workload->run(workload);
		exit(0);
	}
	CHECK_SYSCALL(waitpid(leader, &status, 0));
	kill(-leader, SIGKILL);
	if (status)
		errx(1, "workload %s failed with wait status %#x", workload->name, status);
	while (wait(NULL) > 0)
		;
	CHECK_SYSCALL(umount2(MOUNT_POINT, MNT_DETACH));
}

int main(int argc, char **argv)
{
	if (argc > 1 && !strcmp(argv[1], "confined")) {
		confine_children();
		argc--, argv++;
	}
	if (argc < 3)
		errx(2, "usage: bench [confined] METER WORKLOAD...");
	/* A workload's servers outlive it, and must be reaped before the next one starts. */
	CHECK_SYSCALL(prctl(PR_SET_CHILD_SUBREAPER, 1));
	for (int i = 2; i < argc; i++)
		run(parse_meter_mode(argv[1]), find_workload(argv[i]));
	/*
	 * The C driver defers a process's release, which would be counted towards the next program.
	 */
	wait_until_idle();
	return 0;
}
