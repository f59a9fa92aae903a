// SPDX-License-Identifier: GPL-2.0
/* The supervisor: respawns workers, and kills, stops and freezes them. See shared_state.h. */
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "background.h"
#include "binder.h"
#include "files.h"
#include "random.h"
#include "runner.h"
#include "shared_state.h"

#define ROUND_SECONDS 4
#define HANG_SECONDS 120

struct shared_state *shared_state;
static struct binder *control;
static struct {
	pid_t pid;
	bool stopped;
} workers[SLOT_COUNT];

static void spawn_worker(int slot)
{
	char number[] = { '0' + slot, '\0' };
	char *argv[] = { "stress-worker", (char *)binder_device, number, NULL };

	shared_state->slots[slot].generation = 0;
	shared_state->slots[slot].kill_pending = false;
	workers[slot].stopped = false;
	CHECK_EQ(posix_spawnp(&workers[slot].pid, argv[0], NULL, NULL, argv, environ), 0);
}

/* This also reaps the orphans of killed workers. */
static void respawn_exited_workers(void)
{
	int status;
	pid_t pid;

	while ((pid = SYS(waitpid(-1, &status, WNOHANG)))) {
		CHECK_EQ(status, 0);
		for (int slot = 0; slot < SLOT_COUNT; slot++)
			if (workers[slot].pid == pid)
				spawn_worker(slot);
	}
	if (shared_state->failed)
		FAIL("a worker failed");
}

static void kill_worker(int slot)
{
	int status;

	shared_state->slots[slot].kill_pending = true;
	SYS(kill(workers[slot].pid, SIGKILL));
	SYS(waitpid(workers[slot].pid, &status, 0));
	CHECK(!status || status == SIGKILL);
	spawn_worker(slot);
	count_event(KILLS);
}

/* EAGAIN means an outstanding transaction; EINVAL, that the worker has not opened the device. */
static bool set_frozen(int slot, bool frozen)
{
	struct binder_freeze_info info = { workers[slot].pid, frozen, one_in(4) ? 0 : 50 };
	int status = binder_ioctl(control, BINDER_FREEZE, &info);

	CHECK(!status || status == -EINVAL || (frozen && status == -EAGAIN));
	return !status;
}

static void freeze_worker(int slot)
{
	shared_state->slots[slot].freezes |= 1;
	if (set_frozen(slot, true))
		count_event(FREEZES);
}

static void stop_worker(int slot)
{
	SYS(kill(workers[slot].pid, SIGSTOP));
	workers[slot].stopped = true;
	count_event(STOPS);
}

static void resume_worker(int slot)
{
	if (shared_state->slots[slot].freezes % 2) {
		set_frozen(slot, false);
		shared_state->slots[slot].freezes++;
	}
	if (workers[slot].stopped)
		SYS(kill(workers[slot].pid, SIGCONT));
	workers[slot].stopped = false;
}

/* A worker can be killed while it is frozen or stopped, and a freeze can outlast many calls. */
static void disrupt_random_worker(void)
{
	int slot = random_below(SLOT_COUNT);

	if (one_in(2))
		freeze_worker(slot);
	if (one_in(6))
		stop_worker(slot);
	sleep_up_to_ms(100);
	if (one_in(8))
		kill_worker(slot);
	resume_worker(slot);
	sleep_up_to_ms(100);
}

static _Noreturn void report_hang(int slot)
{
	static char state[32768];

	fputs(read_file(state, sizeof(state), BINDERFS "/binder_logs/state"), stderr);
	for (int i = 0; i < SLOT_COUNT; i++)
		if (shared_state->slots[i].finished != shared_state->phase)
			note("pid %d (generation %u) waits for %s", workers[i].pid,
			     shared_state->slots[i].generation,
			     shared_state->slots[i].waits_for);
	FAIL("slot %d did not finish the phase in %d seconds", slot, HANG_SECONDS);
}

static void run_quiet_phase(void)
{
	uint32_t phase = ++shared_state->phase;
	double deadline = get_seconds() + HANG_SECONDS;

	for (int slot = 0; slot < SLOT_COUNT; slot++) {
		while (shared_state->slots[slot].finished != phase) {
			respawn_exited_workers();
			if (get_seconds() > deadline)
				report_hang(slot);
			usleep(10 * 1000);
		}
	}
}

static void run_round(void)
{
	for (double end = get_seconds() + ROUND_SECONDS; get_seconds() < end;) {
		disrupt_random_worker();
		respawn_exited_workers();
	}
	run_quiet_phase();
	run_quiet_phase();
	shared_state->phase++;
	count_event(ROUNDS);
}

#define COUNTER_LABEL(name, text) text,
static const char *const counter_labels[] = { COUNTERS(COUNTER_LABEL) };

/* ENOSPC depends on timing. Every other event must have occurred for the run to be valid. */
static bool all_events_occurred(void)
{
	for (int kind = 0; kind < COUNTER_COUNT; kind++)
		if (!shared_state->counters[kind] && kind != NO_SPACE)
			return false;
	return true;
}

/* Failed calls do not count, even if the failure was expected. */
static uint64_t count_calls(void)
{
	return shared_state->counters[REPLIES] + shared_state->counters[ONEWAYS];
}

static void use_cpus(int count)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	for (int cpu = 0; cpu < count; cpu++)
		CPU_SET(cpu, &cpus);
	SYS(sched_setaffinity(0, sizeof(cpus), &cpus));
	SYS(sched_getaffinity(0, sizeof(cpus), &cpus));
	CHECK_EQ(CPU_COUNT(&cpus), count);
}

static void run_stress_test(int cpus)
{
	int seconds = atoi(getenv("STRESS_SECONDS") ?: "30");
	uint64_t calls = atoll(getenv("STRESS_CALLS") ?: "0");
	double start = get_seconds();

	require_intrusive_mode("occupies CPUs and drops the kernel's caches");
	require_cpus(cpus);
	require(FREEZE_NOTIFICATION_FEATURE);
	use_cpus(cpus);
	SYS(prctl(PR_SET_CHILD_SUBREAPER, 1));
	SYS(dup2(SYS(memfd_create("shared-state", MFD_CLOEXEC)), SHARED_FD));
	SYS(ftruncate(SHARED_FD, sizeof(*shared_state)));
	shared_state = (void *)SYS(mmap(NULL, sizeof(*shared_state), PROT_READ | PROT_WRITE,
					MAP_SHARED, SHARED_FD, 0));
	start_background_processes();
	control = binder_open_at(binder_device, 0, 0);
	for (int slot = 0; slot < SLOT_COUNT; slot++)
		spawn_worker(slot);

	while (get_seconds() - start < seconds || count_calls() < calls) {
		set_watchdog(get_seconds() - start + 3 * HANG_SECONDS);
		run_round();
	}
	set_watchdog(get_seconds() - start + 3 * HANG_SECONDS);
	while (!all_events_occurred())
		run_round();
	respawn_exited_workers();

	note("%llu calls in %.0f seconds on %d CPUs:", (unsigned long long)count_calls(),
	     get_seconds() - start, cpus);
	for (int kind = 0; kind < COUNTER_COUNT; kind++)
		note("%10llu %s", (unsigned long long)shared_state->counters[kind],
		     counter_labels[kind]);
	/*
	 * The runner kills the workers in arbitrary order, and each death needs a recorded cause.
	 */
	for (int slot = 0; slot < SLOT_COUNT; slot++)
		shared_state->slots[slot].kill_pending = true;
}

TEST(no_transaction_is_lost_under_stress_on_2_cpus)
{
	run_stress_test(2);
}

TEST(no_transaction_is_lost_under_stress_on_4_cpus)
{
	run_stress_test(4);
}
