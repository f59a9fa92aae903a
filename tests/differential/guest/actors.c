// SPDX-License-Identifier: GPL-2.0
/*
 * Schedules the actors. An address space switch is the most expensive operation under emulation, so
 * the actor that has executed a step picks the next step, and wakes its actor directly. The
 * supervisor runs only between cases, and after a process has closed the device.
 */
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "model.h"

#define WATCHDOG_SECONDS 120
#define MANAGER_EUID 1000

struct shared_state *shared;

void die(const char *format, ...)
{
	size_t tail_size = shared->printed < 4096 ? shared->printed : 4096;
	va_list arguments;

	fwrite(shared->transcript + shared->printed - tail_size, 1, tail_size, stderr);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	kill(shared->supervisor, SIGKILL);
	_exit(1);
}

void *map_shared_memory(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED) {
		perror("mmap");
		exit(1);
	}
	return memory;
}

static void wake_actor(int actor)
{
	__atomic_store_n(&shared->runnable[actor], 1, __ATOMIC_RELEASE);
	syscall(SYS_futex, &shared->runnable[actor], FUTEX_WAKE, 1);
}

static void wait_for_wakeup(int actor)
{
	struct timespec watchdog = { .tv_sec = WATCHDOG_SECONDS };

	while (!__atomic_exchange_n(&shared->runnable[actor], 0, __ATOMIC_ACQUIRE))
		if (syscall(SYS_futex, &shared->runnable[actor], FUTEX_WAIT, 0,
			    actor == SUPERVISOR ? &watchdog : NULL) && errno == ETIMEDOUT)
			die("this step hangs");
}

static bool next_closing_step(struct step *step)
{
	for (step->process = 0; step->process < PROCESSES; step->process++) {
		const struct process *process = get_current_process();

		if (process->open) {
			step->thread = process->waiter.thread;
			step->action.word = process->waiter.tid ? END_WAIT : CLOSE;
			step->count = 0;
			return true;
		}
	}
	return false;
}

/* Skips the steps that cannot be executed, of which shrinking leaves many. */
static bool next_step(struct step *step)
{
	while (shared->mode == GENERATE ? generate_step(step) :
	       parse_step(&shared->next_line, step))
		if (get_current_process()->open != (step->action.word == OPEN) &&
		    waiter_allows(step))
			return true;
	return false;
}

/* Sets up the next step and returns its actor. After the last, that is the supervisor. */
static int next_actor(void)
{
	struct step *step = &shared->step;

	shared->ending = shared->ending || !next_step(step);
	if (shared->ending && !next_closing_step(step)) {
		step->action.word = 0;
		return SUPERVISOR;
	}
	/* Another thread of the process must interrupt a thread's wait. */
	return step->process * THREADS + (step->thread + (step->action.word == END_WAIT)) % THREADS;
}

/* Returns whether the step was performed. */
static bool try_step(const struct step *step)
{
	size_t start = shared->printed;
	const char *reason;

	wait_for_waiters();
	reason = shared->mode == REPLAY ? NULL : get_skip_reason(step);
	if (reason) {
		print_comment("avoided %s", reason);
		return false;
	}
	if (!shared->ending)
		print_step(step);
	execute_step(step);
	reason = shared->mode == REPLAY ? NULL : get_stop_reason(step);
	if (reason) {
		shared->printed = start;
		shared->ending = true;
		print_comment("avoided %s", reason);
	}
	return true;
}

static void __attribute__((noreturn)) run_actor(int self)
{
	for (wait_for_wakeup(self);;) {
		uint32_t executed = try_step(&shared->step) ? shared->step.action.word : 0;
		int next = executed == CLOSE || executed == EXIT ? SUPERVISOR : next_actor();

		if (next == self)
			continue;
		wake_actor(next);
		if (executed == EXIT)
			_exit(0);
		if (executed == WAIT)
			wait_for_work(&shared->processes[self / THREADS].waiter);
		wait_for_wakeup(self);
	}
}

static int process_index;
static pid_t tids[THREADS];
static pthread_barrier_t all_started;

/* Drivers release a process's threads in tid order, and tids can wrap, so number them by rank. */
static void *start_thread(void *slot)
{
	pid_t self_tid = *(pid_t *)slot = gettid();
	int rank = 0;

	pthread_barrier_wait(&all_started);
	for (int i = 0; i < THREADS; i++)
		rank += tids[i] < self_tid;
	run_actor(process_index * THREADS + rank);
}

static void handle_fatal_signal(int signal)
{
	die("this step raised %s", strsignal(signal));
}

static void start_process(int process)
{
	pid_t pid = fork();
	pthread_t thread;

	if (pid < 0)
		die("cannot fork: %m");
	if (pid) {
		shared->pids[process] = pid;
		return;
	}
	process_index = process;
	close_range(DEVICE_FD, ~0U, 0);
	/* The last process has another euid, and so can never be the context manager. */
	if (seteuid(MANAGER_EUID + (process == PROCESSES - 1)))
		die("cannot change euid: %m");
	pthread_barrier_init(&all_started, NULL, THREADS);
	for (int i = 1; i < THREADS; i++)
		if (pthread_create(&thread, NULL, start_thread, &tids[i]))
			die("cannot start a thread");
	start_thread(&tids[0]);
}

/* A receiver distinguishes these by their sizes. */
static void create_files(void)
{
	close_range(FIRST_FILE, ~0U, 0);
	for (int i = 0; i < FILES; i++)
		if (memfd_create("sent", 0) != FIRST_FILE + i || ftruncate(FIRST_FILE + i, i + 1))
			die("cannot create a file: %m");
}

void start_actors(void)
{
	/* A batch thread does not preempt its waker, which is about to sleep anyway. */
	if (sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){ 0 }) ||
	    setrlimit(RLIMIT_NICE, &(struct rlimit){ 40, 40 }))
		die("cannot set up scheduling: %m");
	signal(SIGSEGV, handle_fatal_signal);
	signal(SIGBUS, handle_fatal_signal);
	create_files();
	prepare_memory();
	prepare_to_wait();
	open_sentinel();
	for (int process = 0; process < PROCESSES; process++)
		start_process(process);
}

static void finish_closing(const struct step *step)
{
	pid_t pid = shared->pids[step->process];

	if (step->action.word == EXIT && waitpid(pid, NULL, 0) != pid)
		die("cannot wait for a process: %m");
	await_release(pid);
	if (step->action.word == EXIT)
		start_process(step->process);
	memset(get_current_process(), 0, sizeof(struct process));
}

void run_case(void)
{
	shared->printed = 0;
	shared->ending = shared->has_limited_files = false;
	for (int actor; (actor = next_actor()) != SUPERVISOR;) {
		wake_actor(actor);
		wait_for_wakeup(SUPERVISOR);
		if (!shared->step.action.word)
			break;
		finish_closing(&shared->step);
	}
}
