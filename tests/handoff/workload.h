/* SPDX-License-Identifier: GPL-2.0 */
/* Clients and servers that issue libbinder's ioctls, and record on which CPU each step runs. */
#ifndef WORKLOAD_H
#define WORKLOAD_H

#include "binder.h"

#define MAX_CALLS 20000

/* A set of the first two CPUs. 0 means both. */
#define ONLY_CPU(cpu) (1 << (cpu))

/* Every time is in microseconds. */
struct workload {
	/* Of each client. */
	unsigned int calls;
	/* Each pair has a device of its own. These three are at least 1. */
	unsigned int pairs, clients, threads;
	/* Before each call, the client sleeps, and then computes. */
	unsigned int idle_us, think_time_us;
	/* If set, the client writes its call, computes, and only then reads. */
	unsigned int read_delay_us;
	/* The server computes before each reply, and after it. */
	unsigned int service_time_us, post_reply_us;
	/* If set, it computes after the reply only for this many initial calls. */
	unsigned int post_reply_calls;
	/* If set, it computes after the reply only once in this many calls. */
	unsigned int post_reply_period;
	/*
	 * The server replies with TF_DEFER_COMPLETE, in the ioctl that waits for the next call. If it
	 * computes after a reply, it writes that one without a read.
	 */
	bool defers_completion;
	/* The client sends a oneway call in place of each call, and computes until it has arrived. */
	bool is_oneway;
	/* Each oneway call follows a synchronous call, and a sleep of `gap_us` if that is set. */
	bool follows_call;
	unsigned int gap_us;
	/* The client waits for every thread of the server to be asleep before each call. */
	bool waits_for_server;
	/* The server waits likewise for its caller, which it may have preempted, before each reply. */
	bool waits_for_client;
	/* All begin on their `first` CPUs, and may use the others of their set from the first call. */
	unsigned int client_first, client_cpus, server_first, server_cpus;
	/* After each call, both migrate back to their first CPUs. */
	bool resets_cpus;
	bool is_server_real_time;
	/* The policy of the clients, and their nice value or real-time priority. */
	int client_policy, client_priority;
	/* If set, the server is in a cgroup of the CPU controller. */
	bool is_server_in_cpu_cgroup;
	/* If set, the server is in a cpuset with these CPUs, such as "1". */
	const char *server_cpuset;
	/* Another task spins on CPU 0 throughout. */
	bool has_busy_task;
	/* Fills in `has_server_slept`, which costs a system call. For one client and one thread. */
	bool records_sleeps;
};

/* One call of the first client. */
struct sample {
	int called_from, served_on, returned_to;
	/* With `follows_call`, where that call ran. */
	int earlier_served_on;
	/* Since its previous call. */
	bool has_server_slept;
	unsigned int nanoseconds;
};

struct result {
	struct sample samples[MAX_CALLS];
	unsigned int calls;
	/* Of all the clients together. */
	double calls_per_second, interrupts_per_call, ticks_per_call;
};

/* Uses the thread's CPU-time clock, so that time off the CPU does not count. */
void spin_for_us(unsigned int microseconds);
/* Repeats usleep() until it blocks: if an emulated CPU stalls, the timer can expire before that. */
void sleep_for_us(unsigned int microseconds);
void set_affinity(pid_t tid, unsigned int cpus);

/*
 * Where CPUs share no cache, wake affinity sometimes migrates a task to its waker's CPU, which
 * would hide what the driver does. With it off, the task stays on the idle CPU.
 */
void set_wake_affinity(bool is_on);

/* A device keeps its context manager until release, so each run adds one. Returns its path. */
const char *add_device(void);

/* `binder_device` must be in a binderfs of the caller's own. */
const struct result *run_workload(struct workload workload);

/* Among the calls from number `first` on: those served on their caller's CPU, in percent. */
unsigned int percent_local(const struct result *result, unsigned int first);
/* Likewise, those whose reply found the caller on the CPU that it had called from. */
unsigned int percent_unmoved(const struct result *result, unsigned int first);

#endif
