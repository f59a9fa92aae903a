// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "requirements.h"

#include <glob.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "binder.h"
#include "runner.h"

/* The reason for each requirement that is not met. */
static const char *skip_reasons[REQUIREMENT_COUNT];

static bool path_exists(const char *path)
{
	return !access(path, F_OK);
}

static bool file_contains(const char *path, const char *text)
{
	FILE *file = fopen(path, "r");
	bool is_found = false;
	char line[256];

	if (!file)
		return false;
	while (!is_found && fgets(line, sizeof(line), file))
		is_found = strstr(line, text);
	fclose(file);
	return is_found;
}

/* The C driver releases devices asynchronously, so it can list a process that has exited. */
static bool has_other_binder_user(void)
{
	FILE *stats = fopen(BINDERFS "/binder_logs/stats", "r");
	bool is_found = false;
	char line[256];
	int pid;

	CHECK(stats);
	while (!is_found && fgets(line, sizeof(line), stats))
		is_found = sscanf(line, "proc %d", &pid) == 1 && !kill(pid, 0);
	fclose(stats);
	return is_found;
}

static bool has_only_standard_devices(void)
{
	size_t device_count = 0;
	struct stat status;
	glob_t entries;

	CHECK_EQ(glob(BINDERFS "/*", 0, NULL, &entries), 0);
	for (char **path = entries.gl_pathv; *path; path++) {
		SYS(stat(*path, &status));
		device_count += S_ISCHR(status.st_mode);
	}
	globfree(&entries);
	/* The fourth is binder-control. */
	return device_count == 4 && path_exists(BINDERFS "/binder") &&
	       path_exists(BINDERFS "/hwbinder") && path_exists(BINDERFS "/vndbinder");
}

/* Pid 2 is kthreadd, because binder-sandbox requires the initial pid namespace. */
static bool is_in_initial_network_namespace(void)
{
	struct stat current, initial;

	if (stat("/proc/self/ns/net", &current))
		return true;
	return !stat("/proc/2/ns/net", &initial) && current.st_ino == initial.st_ino;
}

/* Returns whether `operation(argument)` returns 0 in a child process. */
static bool succeeds_in_child(int (*operation)(int), int argument)
{
	pid_t pid = SYS(fork());
	int status;

	if (!pid)
		_exit(!!operation(argument));
	SYS(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)));
	return !status;
}

static int set_real_time_policy(int policy)
{
	return sched_setscheduler(0, policy, &(struct sched_param){ 1 });
}

static int open_userfaultfd(int flags)
{
	return syscall(SYS_userfaultfd, flags) < 0;
}

static void record_probe(enum requirement requirement, bool is_met, const char *skip_reason)
{
	if (!is_met)
		skip_reasons[requirement] = skip_reason;
}

static void probe_driver(void)
{
	record_probe(ONLY_BINDER_USER, !has_other_binder_user(), "another process uses Binder");
	/* A live user can hold a dead node. On this driver, a leak must fail the tests. */
	if (!driver_is_rust() && !skip_reasons[ONLY_BINDER_USER])
		record_probe(NO_LEAKED_NODES,
			     !file_contains(BINDERFS "/binder_logs/state", "dead nodes:"),
			     "the C driver has leaked a node since it was loaded");
	record_probe(STANDARD_DEVICES, has_only_standard_devices(),
		     "the driver's parameter devices is not binder,hwbinder,vndbinder");
	record_probe(C_DIAGNOSTICS, !driver_is_upstream(),
		     "the in-tree Rust driver has other logs and trace events than the C driver");
	record_probe(PRIORITY_INHERITANCE, !driver_is_upstream() || driver_inherits_policies(),
		     "mainline's in-tree Rust driver has no priority inheritance");
	record_probe(FREEZE_NOTIFICATION_FEATURE,
		     path_exists(BINDERFS "/features/freeze_notification"),
		     "the driver has no freeze notifications");
	record_probe(NETLINK_REPORTS, is_in_initial_network_namespace(),
		     "netlink reports reach only the initial network namespace");
	record_probe(NETLINK_REPORTS, path_exists(BINDERFS "/features/transaction_report"),
		     "the driver has no netlink reports");
	record_probe(BINDER_DEBUGFS, path_exists("/sys/kernel/debug/binder"),
		     "debugfs has no /sys/kernel/debug/binder, or is not mounted");
	record_probe(BINDER_TRACE_EVENTS, path_exists("/sys/kernel/tracing/events/binder"),
		     "tracefs has no /sys/kernel/tracing/events/binder, or is not mounted");
}

static void probe_kernel(void)
{
	static const char controllers[] = "/sys/fs/cgroup/cgroup.controllers";

	/* Each registers its filesystem only if it is active. */
	record_probe(SECURITY_CONTEXTS,
		     file_contains("/proc/filesystems", "\tselinuxfs\n") ||
		     file_contains("/proc/filesystems", "\tsmackfs\n"),
		     "no security module gives security contexts: neither SELinux nor Smack is active");
	record_probe(CGROUP2, path_exists(controllers), "cgroup2 is not mounted on /sys/fs/cgroup");
	record_probe(CGROUP2_MEMORY, file_contains(controllers, "memory"),
		     "no cgroup2 with the memory controller is mounted on /sys/fs/cgroup");
	record_probe(CGROUP1_FREEZER, file_contains("/proc/cgroups", "freezer\t"),
		     "the kernel has no cgroup v1 freezer");
	record_probe(IPC_NAMESPACES, succeeds_in_child(unshare, CLONE_NEWIPC),
		     "IPC namespaces are unavailable");
	record_probe(NETWORK_NAMESPACES, succeeds_in_child(unshare, CLONE_NEWNET),
		     "network namespaces are unavailable");
	record_probe(PID_NAMESPACES, succeeds_in_child(unshare, CLONE_NEWPID),
		     "pid namespaces are unavailable");
	record_probe(USER_NAMESPACES, succeeds_in_child(unshare, CLONE_NEWUSER),
		     "user namespaces are unavailable");
	record_probe(REAL_TIME_POLICIES, succeeds_in_child(set_real_time_policy, SCHED_FIFO),
		     "SCHED_FIFO is denied, as in a cgroup without real-time runtime");
	record_probe(USERFAULTFD, succeeds_in_child(open_userfaultfd, 0),
		     "userfaultfd is unavailable");
	record_probe(WAIT_CHANNELS, path_exists("/proc/self/wchan"),
		     "the kernel has no /proc/PID/wchan, which needs CONFIG_KALLSYMS");
}

bool is_installed_selftest(void)
{
	return getenv("BINDER_SANDBOX");
}

void probe_requirements(void)
{
	if (!is_installed_selftest())
		return;
	probe_driver();
	probe_kernel();
}

void require(enum requirement requirement)
{
	if (skip_reasons[requirement])
		SKIP("%s", skip_reasons[requirement]);
}

void require_cpus(int count)
{
	cpu_set_t cpus;

	if (!is_installed_selftest())
		return;
	SYS(sched_getaffinity(0, sizeof(cpus), &cpus));
	for (int cpu = 0; cpu < count; cpu++) {
		if (!CPU_ISSET(cpu, &cpus))
			SKIP("it needs CPUs 0 to %d, and CPU %d is unavailable", count - 1, cpu);
	}
}

void require_intrusive_mode(const char *effect)
{
	if (is_installed_selftest() && strcmp(getenv("BINDER_INTRUSIVE") ?: "", "1"))
		SKIP("intrusive: it %s", effect);
}
