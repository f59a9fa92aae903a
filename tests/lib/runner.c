// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "runner.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <linux/android/binderfs.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>

#include "binder.h"

enum test_result { RUNNING, PASSED, SKIPPED, FAILED };

/* Shared memory, which a test cannot close and which works under any uid and namespace. */
static struct shared_state {
	_Atomic enum test_result test_result;
	_Atomic unsigned int timeout_seconds;
	char skip_reason[200];
	sem_t changed;
} *shared_state;

static struct test *tests;
/* The device path for tests with PRIVATE_DEVICE. */
static char private_device[64];
/* The process group of the running test, or 0. */
static volatile sig_atomic_t test_process_group;
static const int termination_signals[] = { SIGHUP, SIGINT, SIGTERM };

static bool precedes(const struct test *first, const struct test *second)
{
	int order = strcmp(first->site.file, second->site.file);

	return order ? order < 0 : first->site.line <= second->site.line;
}

void register_test(struct test *test)
{
	struct test **link = &tests;

	while (*link && precedes(*link, test))
		link = &(*link)->next;
	test->next = *link;
	*link = test;
}

/* Only the first result is recorded. */
static void set_result(enum test_result test_result)
{
	enum test_result running = RUNNING;

	atomic_compare_exchange_strong(&shared_state->test_result, &running, test_result);
	sem_post(&shared_state->changed);
}

static void set_result_failed(void)
{
	set_result(FAILED);
}

void skip_test(const char *reason, ...)
{
	va_list args;

	va_start(args, reason);
	vsnprintf(shared_state->skip_reason, sizeof(shared_state->skip_reason), reason, args);
	va_end(args);
	set_result(SKIPPED);
	_exit(0);
}

void set_watchdog(unsigned int timeout_seconds)
{
	shared_state->timeout_seconds = timeout_seconds;
	sem_post(&shared_state->changed);
}

static void on_fatal_signal(int signal)
{
	FAIL("%s", signal == SIGQUIT ? "stopped by the watchdog" : strsignal(signal));
}

static void on_child_exit(int signal __attribute__((unused)))
{
	sem_post(&shared_state->changed);
}

/* A terminal's or timeout(1)'s signal does not reach the test's process group. */
static void on_termination_signal(int number)
{
	if (test_process_group)
		kill(-test_process_group, SIGKILL);
	signal(number, SIG_DFL);
	raise(number);
}

static void set_termination_handler(void (*handler)(int))
{
	for (size_t i = 0; i < ARRAY_SIZE(termination_signals); i++) {
		if (signal(termination_signals[i], handler) == SIG_IGN)
			signal(termination_signals[i], SIG_IGN);
	}
}

static void add_device_if_missing(const char *path)
{
	struct binderfs_device device = {};
	int control;

	if (!access(path, F_OK))
		return;
	control = SYS(open(BINDERFS "/binder-control", O_RDONLY));
	strcpy(device.name, basename(path));
	SYS(ioctl(control, BINDER_CTL_ADD, &device));
	close(control);
}

static void use_device(const char *path)
{
	add_device_if_missing(path);
	SYS(chmod(path, 0666));
	binder_device = path;
}

void enter_mount_namespace(void)
{
	SYS(unshare(CLONE_NEWNS));
	/* The copy of a shared mount is its peer. */
	SYS(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
}

void mount_private_binderfs(void)
{
	enter_mount_namespace();
	mkdir(BINDERFS, 0755);
	SYS(mount("binder", BINDERFS, "binder", 0, "stats=global"));
	use_device(BINDERFS "/binder");
	/* Distributions configure other default devices, or none. */
	if (is_installed_selftest()) {
		add_device_if_missing(BINDERFS "/hwbinder");
		add_device_if_missing(BINDERFS "/vndbinder");
	}
}

static _Noreturn void run_body(const struct test *test)
{
	static const int fatal_signals[] = { SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGQUIT };

	failure_hook = set_result_failed;
	SYS(setpgid(0, 0));
	signal(SIGCHLD, SIG_DFL);
	set_termination_handler(SIG_DFL);
	for (size_t i = 0; i < ARRAY_SIZE(fatal_signals); i++)
		signal(fatal_signals[i], on_fatal_signal);
	if (test->isolation == PRIVATE_DEVICE)
		use_device(private_device);
	if (test->isolation == PRIVATE_BINDERFS)
		mount_private_binderfs();
	test->body();
	fflush(NULL);
	set_result(PASSED);
	_exit(0);
}

static bool has_exited(pid_t pid)
{
	siginfo_t info = {};

	SYS(waitid(P_PID, pid, &info, WEXITED | WNOHANG | WNOWAIT));
	return info.si_pid;
}

static enum test_result wait_for_result(pid_t pid)
{
	struct timespec start, deadline;

	clock_gettime(CLOCK_MONOTONIC, &start);
	for (;;) {
		bool exited = has_exited(pid);

		if (shared_state->test_result != RUNNING)
			return shared_state->test_result;
		if (exited) {
			note("the test's process exited before its body returned");
			return FAILED;
		}
		deadline = start;
		deadline.tv_sec += shared_state->timeout_seconds;
		if (sem_clockwait(&shared_state->changed, CLOCK_MONOTONIC, &deadline) &&
		    errno == ETIMEDOUT)
			break;
	}
	note("timeout after %u seconds", shared_state->timeout_seconds);
	/* Each process prints its last step. */
	kill(-pid, SIGQUIT);
	usleep(500 * 1000);
	return FAILED;
}

static enum test_result run_test(const struct test *test)
{
	enum test_result test_result;
	pid_t pid;

	shared_state->test_result = RUNNING;
	shared_state->timeout_seconds = atoi(getenv("TEST_TIMEOUT") ?: "60");
	pid = SYS(fork());
	if (!pid)
		run_body(test);
	setpgid(pid, pid);
	test_process_group = pid;
	test_result = wait_for_result(pid);
	kill(-pid, SIGKILL);
	test_process_group = 0;
	while (TEMP_FAILURE_RETRY(waitpid(-pid, NULL, 0)) > 0)
		;
	if (test->isolation == PRIVATE_DEVICE)
		unlink(private_device);
	return test_result;
}

static bool matches_pattern(const struct test *test, const char *pattern)
{
	char file[256];

	snprintf(file, sizeof(file), "%s.c", pattern);
	return !fnmatch(pattern, test->name, 0) || !fnmatch(file, basename(test->site.file), 0);
}

static bool is_selected(const struct test *test, char **patterns)
{
	bool is_included = false, has_include_pattern = false;

	for (; *patterns; patterns++) {
		if (**patterns == '!' && matches_pattern(test, *patterns + 1))
			return false;
		has_include_pattern |= **patterns != '!';
		is_included |= matches_pattern(test, *patterns);
	}
	return is_included || !has_include_pattern;
}

static void select_tests(char **patterns)
{
	for (char **pattern = patterns; *pattern; pattern++) {
		const struct test *test = tests;

		while (test && !matches_pattern(test, *pattern + (**pattern == '!')))
			test = test->next;
		if (!test) {
			fprintf(stderr, "no test matches '%s'; see --list\n", *pattern);
			exit(2);
		}
	}
	for (struct test **link = &tests; *link;) {
		if (is_selected(*link, patterns))
			link = &(*link)->next;
		else
			*link = (*link)->next;
	}
}

static int run_tests(void)
{
	int test_count = 0, number = 0, failure_count = 0;

	if (!getenv("GUEST_KERNEL") && !is_installed_selftest()) {
		fprintf(stderr, "%s changes the machine that it runs on; use run_kselftest.sh or qemu/run\n",
			program_invocation_short_name);
		return 2;
	}
	probe_requirements();
	shared_state = (void *)SYS(mmap(NULL, sizeof(*shared_state), PROT_READ | PROT_WRITE,
					MAP_SHARED | MAP_ANONYMOUS, -1, 0));
	SYS(sem_init(&shared_state->changed, true, 0));
	/* Orphans are reparented to the runner, which reaps them before the next test starts. */
	SYS(prctl(PR_SET_CHILD_SUBREAPER, 1));
	signal(SIGCHLD, on_child_exit);
	set_termination_handler(on_termination_signal);
	setlinebuf(stdout);
	snprintf(private_device, sizeof(private_device), BINDERFS "/test-%d", getpid());

	for (const struct test *test = tests; test; test = test->next)
		test_count++;
	printf("KTAP version 1\n1..%d\n", test_count);
	for (const struct test *test = tests; test; test = test->next) {
		enum test_result test_result = run_test(test);

		failure_count += test_result == FAILED;
		printf("%s %d %s", test_result == FAILED ? "not ok" : "ok", ++number, test->name);
		if (test_result == SKIPPED)
			printf(" # SKIP %s", shared_state->skip_reason);
		printf("\n");
	}
	return !!failure_count;
}

__attribute__((weak)) int main(int argc, char **argv)
{
	bool list = argc > 1 && !strcmp(argv[1], "--list");

	select_tests(argv + 1 + list);
	if (!list)
		return run_tests();
	for (const struct test *test = tests; test; test = test->next)
		puts(test->name);
	return 0;
}
