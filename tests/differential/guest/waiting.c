// SPDX-License-Identifier: GPL-2.0
/*
 * Blocking reads, which show wake-ups and which thread a transaction is dispatched to.
 *
 * A woken thread runs concurrently with the step that woke it, so its result must not depend on
 * timing. Its read buffer is therefore too small for any work, which a later step reads. Each
 * process has at most one waiter, and no step starts until every waiter is asleep or has returned.
 */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "shared_state.h"

static void handle_interrupt(int signal)
{
	(void)signal;
}

void prepare_to_wait(void)
{
	sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = handle_interrupt }, NULL);
}

void set_blocking(struct process *process, bool blocking)
{
	if (process->blocking != blocking && fcntl(DEVICE_FD, F_SETFL, blocking ? 0 : O_NONBLOCK))
		die("cannot change O_NONBLOCK: %m");
	process->blocking = blocking;
}

void begin_wait(struct process *process, int thread)
{
	process->waiter = (struct waiter){ .tid = gettid(), .thread = thread };
	set_blocking(process, true);
}

/* This runs concurrently with the other actors. */
void wait_for_work(struct waiter *waiter)
{
	struct binder_write_read transfer = {
		.read_size = sizeof(waiter->word),
		.read_buffer = (uintptr_t)&waiter->word,
	};

	waiter->error = ioctl(DEVICE_FD, BINDER_WRITE_READ, &transfer) ? errno : 0;
	waiter->read = transfer.read_consumed;
	__atomic_store_n(&waiter->returned, true, __ATOMIC_RELEASE);
}

static bool has_returned(const struct waiter *waiter)
{
	return __atomic_load_n(&waiter->returned, __ATOMIC_ACQUIRE);
}

static bool is_asleep(pid_t pid, pid_t tid)
{
	char path[64], status[64] = "";
	int fd;

	sprintf(path, "/proc/%d/task/%d/stat", pid, tid);
	fd = open_past_limit(path);
	if (read(fd, status, sizeof(status) - 1) < 0)
		die("cannot read %s: %m", path);
	close(fd);
	return strstr(status, ") S ");
}

void wait_for_waiters(void)
{
	for (int process = 0; process < PROCESSES; process++) {
		const struct waiter *waiter = &shared->processes[process].waiter;

		while (waiter->tid && !has_returned(waiter) &&
		       !is_asleep(shared->pids[process], waiter->tid))
			sched_yield();
	}
}

/* A waiter that nothing has woken reports EINTR. */
void end_wait(struct waiter *waiter)
{
	if (!has_returned(waiter) && tgkill(getpid(), waiter->tid, SIGUSR1))
		die("cannot interrupt a thread: %m");
	while (!has_returned(waiter))
		sched_yield();
	waiter->tid = 0;
	REPORT(RESULT, .error = waiter->error, .read = waiter->read);
	if (waiter->read)
		REPORT(waiter->word);
}

/* If the commands wake the waiter, it would race the sibling for the work, or for the pool. */
static bool races_waiter(const struct step *step)
{
	for (int i = 0; i < step->count; i++)
		if (step->action.read_capacity || step->items[i].word == BC_REGISTER_LOOPER)
			return true;
	return false;
}

bool waiter_allows(const struct step *step)
{
	const struct waiter *waiter = &get_current_process()->waiter;
	uint32_t word = step->action.word;

	if (!waiter->tid || step->thread == waiter->thread)
		return (word == END_WAIT) == (waiter->tid != 0);
	/* A read holds the file open, so close() would not release it. */
	return word != WAIT && word != END_WAIT && word != CLOSE && !races_waiter(step);
}
