// SPDX-License-Identifier: GPL-2.0
/* Wrappers for system calls and procfs. */
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "bench.h"

static void confine(void)
{
	char path[64];
	int length = sprintf(path, "/sys/fs/cgroup/%d", getpid());

	CHECK_SYSCALL(mkdir(path, 0755));
	strcpy(path + length, "/cgroup.procs");
	write_file(path, "0");
	write_file("/proc/self/attr/current", "u:r:app");
}

/* Gives each new process its own cgroup, and a domain of the loaded SELinux policy. */
void confine_children(void)
{
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+cpu +memory");
	write_file("/sys/fs/selinux/enforce", "1");
	expect(pthread_atfork(NULL, NULL, confine) == 0);
}

void pin_to_cpu(pid_t task, int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	CHECK_SYSCALL(sched_setaffinity(task, sizeof(set), &set));
}

void *map_shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

	expect(memory != MAP_FAILED);
	return memory;
}

uint64_t read_clock_ns(clockid_t clock)
{
	struct timespec now;

	CHECK_SYSCALL(clock_gettime(clock, &now));
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

void wait_for_success(pid_t child)
{
	int status;

	CHECK_SYSCALL(waitpid(child, &status, 0));
	expect(status == 0);
}

/* Waits for earlier work in kernel threads and RCU callbacks to complete. */
void wait_until_idle(void)
{
	do
		usleep(30000);
	while (sum_fields("/proc/stat", "procs_running") > 1);
}

/* The first call opens a file, so make it before the meter starts. */
bool has_other_runnable_tasks(void)
{
	static int loadavg = -1;
	char text[64] = "";

	if (loadavg < 0)
		loadavg = CHECK_SYSCALL(open("/proc/loadavg", O_RDONLY));
	CHECK_SYSCALL(pread(loadavg, text, sizeof(text) - 1, 0));
	return !strstr(text, " 1/");
}

/*
 * Includes work that a driver deferred to a workqueue in the measurement window. It never sleeps,
 * because the clock would count the CPU's idle time.
 */
void yield_until_idle(void)
{
	do
		sched_yield();
	while (has_other_runnable_tasks());
}

/* Sets RLIMIT_NOFILE to @count, plus a margin for the descriptors that every workload has. */
void set_file_limit(long count)
{
	struct rlimit files = { count + 64, count + 64 };

	CHECK_SYSCALL(setrlimit(RLIMIT_NOFILE, &files));
}

/* A new epoll instance that waits for @fd to be readable. */
int create_epoll(int fd)
{
	struct epoll_event event = { .events = EPOLLIN };
	int epoll = CHECK_SYSCALL(epoll_create1(0));

	CHECK_SYSCALL(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
	return epoll;
}

void signal_pipe(int pipe_ends[2])
{
	expect(write(pipe_ends[1], "", 1) == 1);
}

void wait_for_pipe(int pipe_ends[2])
{
	char byte;

	expect(read(pipe_ends[0], &byte, 1) == 1);
}

void write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_TRUNC);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		err(1, "%s", path);
	close(fd);
}

/* Adds up the numbers that follow @label at the start of a line. */
long sum_fields(const char *path, const char *label)
{
	FILE *file = fopen(path, "r");
	long sum = 0, found = 0;
	char line[256];

	if (!file)
		err(1, "%s", path);
	while (fgets(line, sizeof(line), file)) {
		const char *text = line + strspn(line, " ");

		if (!strncmp(text, label, strlen(label))) {
			sum += atol(text + strlen(label));
			found++;
		}
	}
	fclose(file);
	if (!found)
		errx(1, "%s has no '%s'", path, label);
	return sum;
}
