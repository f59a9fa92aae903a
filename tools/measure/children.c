// SPDX-License-Identifier: GPL-2.0
/* Starts the child processes, detects their failures, and ensures that none outlives us. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "measure.h"

#define MAX_CHILDREN (2 * MAX_PAIRS + 1)
/* This is far longer than the longest sleep of an idle client. */
#define TIMEOUT_SECONDS 10

/* A child's status for the parent, in shared memory. No two children share a cache line. */
struct child_report {
	_Alignas(128) _Atomic uint64_t progress;
	char reason[REASON_SIZE];
};

static struct child {
	/* This is 0 once the child has been reaped, as another process may then get its id. */
	pid_t pid;
	enum role role;
} children[MAX_CHILDREN];

static const char *const role_names[] = {
	[CLIENT] = "client", [SERVER] = "server", [MANAGER] = "manager",
};

/* awaited_count counts the running children that are not servers. */
static unsigned int child_count, awaited_count;
static struct child_report *reports, *own_report;
static pid_t parent_pid;
static sigset_t only_sigchld;

void *map_shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		fail("cannot map shared memory: %m");
	return memory;
}

static void prepare_for_children(void)
{
	parent_pid = getpid();
	reports = map_shared_memory(MAX_CHILDREN * sizeof(*reports));
	/* Whoever started us may have ignored SIGCHLD, and then no child would leave a status. */
	signal(SIGCHLD, SIG_DFL);
	/* While it is blocked, the signal stays pending until finish_children() waits for it. */
	sigemptyset(&only_sigchld);
	sigaddset(&only_sigchld, SIGCHLD);
	sigprocmask(SIG_BLOCK, &only_sigchld, NULL);
}

static void kill_children(void)
{
	for (unsigned int i = 0; i < child_count; i++)
		if (children[i].pid)
			kill(children[i].pid, SIGKILL);
}

static void terminate_children(void)
{
	kill_children();
	for (unsigned int i = 0; i < child_count; i++)
		if (children[i].pid)
			waitpid(children[i].pid, NULL, 0);
	child_count = 0;
}

/* The kernel kills us when the parent ends, unless that has happened already. */
void exit_with_parent(void)
{
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent_pid)
		fail("prctl(PR_SET_PDEATHSIG) failed, or the parent has exited");
}

bool start_child(enum role role)
{
	char name[16];
	pid_t pid;

	if (!reports)
		prepare_for_children();
	pid = fork();
	if (pid < 0)
		fail("cannot start a process: %m. Try fewer --pairs");
	if (pid) {
		children[child_count++] = (struct child){ pid, role };
		awaited_count += role != SERVER;
		return false;
	}
	own_report = &reports[child_count];
	redirect_failure_message(own_report->reason);
	exit_with_parent();
	snprintf(name, sizeof(name), "measure-%s", role_names[role]);
	prctl(PR_SET_NAME, name);
	return true;
}

/* Each counter has one writer, so no atomic read-modify-write is needed. */
void record_progress(void)
{
	uint64_t progress = atomic_load_explicit(&own_report->progress, memory_order_relaxed);

	atomic_store_explicit(&own_report->progress, progress + 1, memory_order_relaxed);
}

static uint64_t sum_progress(void)
{
	uint64_t total = 0;

	for (unsigned int i = 0; i < child_count; i++)
		total += reports[i].progress;
	return total;
}

/* Any status but an awaited child's successful exit is an error. A stop would count as latency. */
static void handle_wait_status(unsigned int index, int status)
{
	struct child *child = &children[index];
	const char *role = role_names[child->role];

	if (WIFEXITED(status) || WIFSIGNALED(status))
		child->pid = 0;
	if (child->role != SERVER && WIFEXITED(status) && !WEXITSTATUS(status)) {
		awaited_count--;
		return;
	}
	terminate_children();
	/* The manager's reasons name the device, and need no prefix. */
	if (WIFEXITED(status) && child->role == MANAGER)
		fail("%s", reports[index].reason);
	if (WIFEXITED(status))
		fail("a %s failed: %s", role, reports[index].reason);
	if (WIFSIGNALED(status))
		fail("a %s has died of signal %d", role, WTERMSIG(status));
	fail("a %s was stopped, which would invalidate the measurements", role);
}

static void reap_children(void)
{
	int status;
	pid_t pid;

	while ((pid = waitpid(-1, &status, WNOHANG | WUNTRACED | WCONTINUED)) > 0)
		for (unsigned int i = 0; i < child_count; i++)
			if (children[i].pid == pid)
				handle_wait_status(i, status);
}

/* The parent sleeps through a row of the usual length, and so takes no CPU from it. */
void finish_children(void)
{
	const struct timespec timeout = { .tv_sec = TIMEOUT_SECONDS };

	while (awaited_count) {
		uint64_t progress = sum_progress();

		if (sigtimedwait(&only_sigchld, NULL, &timeout) < 0 && errno == EAGAIN &&
		    sum_progress() == progress) {
			/* A child that is stuck in the driver may never exit, so do not wait. */
			kill_children();
			fail("no reply has arrived for %d seconds", TIMEOUT_SECONDS);
		}
		reap_children();
	}
	terminate_children();
}
