// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/android/binderfs.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>

#include "cgroups.h"
#include "files.h"
#include "peer.h"
#include "runner.h"
#include "workload.h"

#define MAX_PAIRS 4
#define MAX_CLIENTS 8
#define MAX_THREADS 4
/* Linux 7.4's value. Older headers do not define it. */
#define DEFER_COMPLETE 0x80

static struct workload workload;

/* What all the processes share. */
static struct {
	struct result result;
	_Atomic pid_t tids[MAX_PAIRS][MAX_THREADS];
	/* Where the last oneway call ran. -1 until it has. */
	_Atomic int oneway_cpu;
	_Atomic long server_sleeps;
} *shared;

static uint64_t get_time_ns(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return time.tv_sec * 1000000000ull + time.tv_nsec;
}

void spin_for_us(unsigned int microseconds)
{
	if (!microseconds)
		return;
	for (uint64_t end = get_time_ns(CLOCK_THREAD_CPUTIME_ID) + microseconds * 1000ull;
	     get_time_ns(CLOCK_THREAD_CPUTIME_ID) < end;)
		;
}

void sleep_for_us(unsigned int microseconds)
{
	for (long before = count_voluntary_switches(); count_voluntary_switches() == before;)
		usleep(microseconds);
}

void set_affinity(pid_t tid, unsigned int cpus)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	for (int cpu = 0; cpu < 2; cpu++)
		if (!cpus || cpus & ONLY_CPU(cpu))
			CPU_SET(cpu, &set);
	SYS(sched_setaffinity(tid, sizeof(set), &set));
}

/* Writes `commands`, and reads until the return `expected`. The first read is in the same ioctl. */
static struct binder_transaction_data write_and_read(int fd, struct commands *commands,
						     uint32_t expected)
{
	for (;;) {
		struct binder_transaction_data received = {};
		uint8_t returns[256];
		struct binder_write_read transfer = {
			.write_size = commands->size, .write_buffer = ADDRESS(commands->bytes),
			.read_size = sizeof(returns), .read_buffer = ADDRESS(returns),
		};

		SYS(ioctl(fd, BINDER_WRITE_READ, &transfer));
		commands->size = 0;
		for (uint32_t offset = 0, code; offset < transfer.read_consumed;
		     offset += 4 + _IOC_SIZE(code)) {
			memcpy(&code, returns + offset, 4);
			if (code == expected) {
				memcpy(&received, returns + offset + 4, _IOC_SIZE(code));
				return received;
			}
			CHECK(code == BR_NOOP || code == BR_TRANSACTION_COMPLETE);
		}
	}
}

static void add_transaction(struct commands *commands, uint32_t code, uint32_t flags, int *word)
{
	add_payload(commands, code, &(struct binder_transaction_data){
		.flags = flags, .data_size = sizeof(*word), .data.ptr.buffer = ADDRESS(word),
	});
}

static void run_server_thread(void *device)
{
	int fd = ((struct binder *)device)->fd, cpu;
	struct commands commands = {};
	static _Atomic unsigned int served;

	if (workload.is_server_real_time)
		SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	add_command(&commands, BC_ENTER_LOOPER);
	for (;;) {
		struct binder_transaction_data call = write_and_read(fd, &commands, BR_TRANSACTION);

		cpu = sched_getcpu();
		if (workload.records_sleeps)
			shared->server_sleeps = count_voluntary_switches();
		spin_for_us(workload.service_time_us);
		if (workload.waits_for_client)
			wait_until_blocked(call.sender_pid);
		add_command(&commands, BC_FREE_BUFFER, call.data.ptr.buffer);
		if (call.flags & TF_ONE_WAY) {
			shared->oneway_cpu = cpu;
		} else if (workload.defers_completion) {
			add_transaction(&commands, BC_REPLY, DEFER_COMPLETE, &cpu);
		} else {
			add_transaction(&commands, BC_REPLY, 0, &cpu);
			write_and_read(fd, &commands, BR_TRANSACTION_COMPLETE);
		}
		served++;
		if (workload.post_reply_us &&
		    (!workload.post_reply_calls || served <= workload.post_reply_calls) &&
		    served % (workload.post_reply_period ?: 1) == 0) {
			if (workload.defers_completion) {
				CHECK_EQ(write_commands(device, &commands, NULL), 0);
				commands.size = 0;
			}
			spin_for_us(workload.post_reply_us);
		}
		if (workload.resets_cpus) {
			set_affinity(0, workload.server_first);
			set_affinity(0, workload.server_cpus);
		}
	}
}

/* The node's min_priority is the server's own priority, so that no call lowers it. */
#define REAL_TIME_OBJECT (SCHED_FIFO << 9 | 1)
#define NO_MINIMUM 0x7f

static void start_server(struct peer *server, const char *path, unsigned int pair)
{
	PEER(server) {
		struct binder *device;

		if (workload.server_cpuset) {
			move_to_new_cgroup(getpid(), "cpuset");
			write_file(workload.server_cpuset, CGROUP "/cpuset.cpus", getpid());
		}
		if (workload.is_server_in_cpu_cgroup)
			move_to_new_cgroup(getpid(), "cpu");
		set_affinity(0, workload.server_first);
		if (workload.is_server_real_time)
			SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
		device = binder_open_at(path, 0, DEFAULT_MAP_SIZE);
		become_manager_with(device, 0, 0,
				    workload.is_server_real_time ? REAL_TIME_OBJECT : NO_MINIMUM);
		for (unsigned int i = 0; i < workload.threads; i++)
			shared->tids[pair][i] = start_thread(run_server_thread, device).tid;
		wait_at_barrier(server);
		pause();
	}
	wait_at_barrier(server);
	for (unsigned int i = 0; i < workload.threads; i++) {
		wait_until_blocked(shared->tids[pair][i]);
		set_affinity(shared->tids[pair][i], workload.server_cpus);
	}
}

/* The task state is not sufficient: it shows a sleep before the thread's CPU has become idle. */
static void await_idle_server(unsigned int pair)
{
	for (unsigned int i = 0; i < workload.threads; i++)
		wait_until_blocked(shared->tids[pair][i]);
}

static struct sample make_call(int fd, struct commands *commands, bool is_oneway)
{
	uint64_t start = get_time_ns(CLOCK_MONOTONIC);
	struct sample sample = { .called_from = sched_getcpu() };
	long server_sleeps = shared->server_sleeps;

	add_transaction(commands, BC_TRANSACTION, is_oneway ? TF_ONE_WAY : 0, &sample.called_from);
	if (is_oneway) {
		shared->oneway_cpu = -1;
		write_and_read(fd, commands, BR_TRANSACTION_COMPLETE);
		while ((sample.served_on = shared->oneway_cpu) < 0)
			;
	} else {
		struct binder_transaction_data reply;

		if (workload.read_delay_us) {
			CHECK_EQ(write_commands(&(struct binder){ .fd = fd }, commands, NULL), 0);
			commands->size = 0;
			spin_for_us(workload.read_delay_us);
		}
		reply = write_and_read(fd, commands, BR_REPLY);
		memcpy(&sample.served_on, get_txn_data(reply), sizeof(sample.served_on));
		add_command(commands, BC_FREE_BUFFER, reply.data.ptr.buffer);
	}
	sample.returned_to = sched_getcpu();
	sample.has_server_slept = shared->server_sleeps != server_sleeps;
	sample.nanoseconds = get_time_ns(CLOCK_MONOTONIC) - start;
	return sample;
}

static void start_client(struct peer *client, const char *path, unsigned int pair, bool is_first)
{
	PEER(client) {
		int fd = binder_open_at(path, 0, DEFAULT_MAP_SIZE)->fd;
		struct commands commands = {};

		set_affinity(0, workload.client_first);
		if (workload.client_policy == SCHED_FIFO)
			SYS(sched_setscheduler(0, SCHED_FIFO,
					       &(struct sched_param){ workload.client_priority }));
		else
			SYS(setpriority(PRIO_PROCESS, 0, workload.client_priority));
		send_value(client, 0);
		receive_value(client);
		set_affinity(0, workload.client_cpus);
		for (unsigned int i = 0; i < workload.calls; i++) {
			struct sample earlier = {}, sample;

			if (workload.idle_us)
				usleep(workload.idle_us);
			spin_for_us(workload.think_time_us);
			if (workload.waits_for_server)
				await_idle_server(pair);
			if (workload.follows_call)
				earlier = make_call(fd, &commands, false);
			if (workload.gap_us)
				sleep_for_us(workload.gap_us);
			sample = make_call(fd, &commands, workload.is_oneway);
			sample.earlier_served_on = earlier.served_on;
			if (is_first)
				shared->result.samples[i] = sample;
			if (workload.resets_cpus) {
				set_affinity(0, workload.client_first);
				set_affinity(0, workload.client_cpus);
			}
		}
	}
	receive_value(client);
}

/* Counts the rescheduling and function call IPIs. A remote wake-up uses one of them. */
static long count_ipis(void)
{
	FILE *file = fopen("/proc/interrupts", "r");
	char line[512], *cursor;
	long sum = 0;

	CHECK(file);
	while (fgets(line, sizeof(line), file))
		if (strstr(line, "Rescheduling interrupts") || strstr(line, "Function call interrupts"))
			for (cursor = strchr(line, ':') + 1; cursor[strspn(cursor, " ")] <= '9';)
				sum += strtol(cursor, &cursor, 10);
	fclose(file);
	CHECK(sum > 0);
	return sum;
}

void set_wake_affinity(bool is_on)
{
	static const char path[] = "/sys/kernel/debug/sched/features";

	write_file(is_on ? "WA_IDLE" : "NO_WA_IDLE", path);
	write_file(is_on ? "WA_WEIGHT" : "NO_WA_WEIGHT", path);
}

const char *add_device(void)
{
	static char path[300];
	static int count;
	struct binderfs_device device = {};
	int control = SYS(open(BINDERFS "/binder-control", O_RDONLY));

	snprintf(device.name, sizeof(device.name), "workload-%d-%d", getpid(), count++);
	SYS(ioctl(control, BINDER_CTL_ADD, &device));
	close(control);
	snprintf(path, sizeof(path), BINDERFS "/%s", device.name);
	return path;
}

const struct result *run_workload(struct workload config)
{
	struct peer servers[MAX_PAIRS], clients[MAX_CLIENTS], busy_task;
	unsigned int count = 0;
	struct timespec tick;
	uint64_t start;
	long interrupts;

	workload = config;
	workload.pairs = workload.pairs ?: 1;
	workload.clients = workload.clients ?: 1;
	workload.threads = workload.threads ?: 1;
	CHECK(workload.pairs <= MAX_PAIRS && workload.pairs * workload.clients <= MAX_CLIENTS);
	CHECK(workload.threads <= MAX_THREADS && workload.calls <= MAX_CALLS);
	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
		      MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	CHECK(shared != MAP_FAILED);
	for (unsigned int pair = 0; pair < workload.pairs; pair++) {
		const char *path = add_device();

		start_server(&servers[pair], path, pair);
		for (unsigned int i = 0; i < workload.clients; i++, count++)
			start_client(&clients[count], path, pair, count == 0);
	}
	if (workload.has_busy_task) {
		PEER(&busy_task) {
			pin_to_cpu(0, 0);
			send_value(&busy_task, 0);
			for (;;)
				;
		}
		receive_value(&busy_task);
	}

	interrupts = count_ipis();
	start = get_time_ns(CLOCK_MONOTONIC);
	for (unsigned int i = 0; i < count; i++)
		send_value(&clients[i], 0);
	for (unsigned int i = 0; i < count; i++)
		join_peer(&clients[i]);
	shared->result.calls = workload.calls;
	shared->result.calls_per_second = 1e9 * count * workload.calls /
		(get_time_ns(CLOCK_MONOTONIC) - start);
	SYS(clock_getres(CLOCK_MONOTONIC_COARSE, &tick));
	shared->result.ticks_per_call = 1e9 / tick.tv_nsec / shared->result.calls_per_second;
	shared->result.interrupts_per_call =
		(double)(count_ipis() - interrupts) / (count * workload.calls);

	for (unsigned int pair = 0; pair < workload.pairs; pair++) {
		pid_t pid = servers[pair].pid;

		kill_peer(&servers[pair]);
		if (workload.server_cpuset || workload.is_server_in_cpu_cgroup)
			remove_cgroup(pid);
	}
	if (workload.has_busy_task)
		kill_peer(&busy_task);
	return &shared->result;
}

unsigned int percent_local(const struct result *result, unsigned int first)
{
	unsigned int count = 0;

	for (unsigned int i = first; i < result->calls; i++)
		count += result->samples[i].served_on == result->samples[i].called_from;
	return 100 * count / (result->calls - first);
}

unsigned int percent_unmoved(const struct result *result, unsigned int first)
{
	unsigned int count = 0;

	for (unsigned int i = first; i < result->calls; i++)
		count += result->samples[i].returned_to == result->samples[i].called_from;
	return 100 * count / (result->calls - first);
}
