/* SPDX-License-Identifier: GPL-2.0 */
/* Declarations of the workloads and of their shared helpers. */
#ifndef BENCH_H
#define BENCH_H

#include <err.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/* Evaluates a system call, and exits if it fails. */
#define CHECK_SYSCALL(call)                                           \
	({                                                            \
		__typeof__(call) result_ = (call);                    \
		if (result_ < 0)                                      \
			err(1, "%s:%d: %s", __FILE__, __LINE__, #call); \
		result_;                                              \
	})

#define expect(condition) \
	((condition) ? (void)0 : errx(1, "%s:%d: expected %s", __FILE__, __LINE__, #condition))

struct workload {
	const char *name;
	void (*run)(const struct workload *workload);
	long size;	/* payload bytes, client count or population */
	long warm_up;	/* operations before the meter starts */
	long count;	/* operations to measure */
};

/* baselines.c */
void measure_futex_ping_pong(const struct workload *workload);
void measure_socket_ping_pong(const struct workload *workload);

/* system_scaling.c */
void measure_death_with_apps(const struct workload *workload);
void measure_freeze_with_apps(const struct workload *workload);
void measure_app_lifecycle(const struct workload *workload);
void measure_shrinker_with_files(const struct workload *workload);
void measure_calls_with_pollers(const struct workload *workload);

/* calls.c */
void measure_plain_calls(const struct workload *workload);
void measure_boosting_calls(const struct workload *workload);
void measure_deferred_completions(const struct workload *workload);
void measure_object_calls(const struct workload *workload);
void measure_file_calls(const struct workload *workload);
void measure_oneway_bursts(const struct workload *workload);
void measure_new_ref_calls(const struct workload *workload);
void measure_epoll_calls(const struct workload *workload);

/* many_clients.c */
void measure_pairs(const struct workload *workload);
void measure_shared_pool(const struct workload *workload);
void measure_round_robin(const struct workload *workload);
void measure_pinned_pairs(const struct workload *workload);

/* overload.c */
void measure_overload(const struct workload *workload);
void measure_behind_low_prio_calls(const struct workload *workload);

/* interference.c */
void measure_after_low_prio_call(const struct workload *workload);
void measure_rt_caller_with_sender(const struct workload *workload);
void measure_fair_caller_with_sender(const struct workload *workload);
void measure_low_prio_death(const struct workload *workload);
void measure_oneway_to_full_cgroup(const struct workload *workload);
void measure_freeze_with_nodes(const struct workload *workload);
void measure_update_with_queue(const struct workload *workload);

/* latency.c */
/* Android's FLAT_BINDER_FLAG_INHERIT_RT: the node inherits its callers' real-time policy. */
#define INHERIT_RT 0x800
void spin(uint64_t instructions);
void set_nice(int value);
void set_real_time(int priority);
/* Runs `body` in a new process at this nice value. */
pid_t start_app(int nice_value, void (*body)(void));
void start_busy_task(void);
/* Sleeps for `milliseconds` on average, with jitter to avoid phase-locking with the timer tick. */
void sleep_with_jitter(long milliseconds);
/* Sorts `times`, and reports the median, the 99th and 99.9th percentiles and the maximum. */
void report_latencies(const char *caller, uint64_t *times, long count);

/* process_scaling.c */
void measure_node_scaling(const struct workload *workload);
void measure_ref_scaling(const struct workload *workload);
void measure_death_scaling(const struct workload *workload);
void measure_buffer_scaling(const struct workload *workload);
void measure_teardown(const struct workload *workload);

/* kill_scaling.c */
void measure_kill_with_vmas(const struct workload *workload);
void measure_kill_with_dups(const struct workload *workload);
void measure_kill_with_files(const struct workload *workload);

/* memory.c */
void measure_process_memory(const struct workload *workload);
void measure_object_memory(const struct workload *workload);

/* many_apps.c */
void measure_many_apps(const struct workload *workload);

/* operations/main.c */
/* Returns the workload for a `name` of the form OPERATION:SIZE, or NULL. */
const struct workload *find_operation_workload(const char *name);

/* shrinker.c */
/* Each later run_shrinker_scan() scans `scan_pages` pages. */
void open_shrinker(int scan_pages);
void run_shrinker_count(void);
void run_shrinker_scan(void);

/* system.c */
void confine_children(void);
void pin_to_cpu(pid_t task, int cpu);
void *map_shared_memory(size_t size);
uint64_t read_clock_ns(clockid_t clock);
void wait_for_success(pid_t child);
void wait_until_idle(void);
bool has_other_runnable_tasks(void);
void yield_until_idle(void);
void set_file_limit(long count);
int create_epoll(int fd);
void signal_pipe(int pipe_ends[2]);
void wait_for_pipe(int pipe_ends[2]);
void write_file(const char *path, const char *text);
long sum_fields(const char *path, const char *label);

#endif
