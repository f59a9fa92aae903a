// SPDX-License-Identifier: GPL-2.0
/* The limit on threads. Their kernel stacks alone are 256 MiB, so this has a guest of its own. */
#include <sched.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "files.h"
#include "flooder.h"
#include "memory.h"
#include "runner.h"

#define LIMIT 16384

static int device, exit_pipe[2];
static _Atomic int success_count, failure_count;

/* Runs in a raw clone() to save memory, so it has no errno or stack guard of its own. */
static int enter_and_wait(void *unused __attribute__((unused)))
{
	struct binder_version version;
	char byte;

	if (syscall(SYS_ioctl, device, BINDER_VERSION, &version))
		failure_count++;
	else
		success_count++;
	return syscall(SYS_read, exit_pipe[0], &byte, 1);
}

TEST(process_has_at_most_16384_threads_excluding_exited_ones)
{
	static _Alignas(16) char stacks[LIMIT][512];
	struct binder_version version;
	struct binder *last;

	if (!driver_is_rust())
		SKIP("the C driver has no limits");
	write_file("32768", "/proc/sys/kernel/pid_max");
	write_file("32768", "/proc/sys/kernel/threads-max");
	start_manager();
	last = binder_open();
	device = last->fd;
	SYS(pipe(exit_pipe));
	for (int i = 0; i < LIMIT; i++)
		SYS(clone(enter_and_wait, stacks[i] + sizeof(stacks[i]),
			  CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD, NULL));
	WAIT_UNTIL(success_count + failure_count == LIMIT);
	CHECK_EQ(failure_count, 0);

	CHECK_EQ(binder_ioctl(last, BINDER_VERSION, &version), -EDQUOT);
	check_limit_was_logged(LIMIT, "Threads");
	check_others_unaffected();

	/* One thread exits, without BINDER_THREAD_EXIT. */
	SYS(write(exit_pipe[1], "", 1));
	WAIT_UNTIL(!binder_ioctl(last, BINDER_VERSION, &version));
	call(last, 0, NULL);
}

static void call_once(void *binder)
{
	struct binder self = *(struct binder *)binder;

	free_buffer(&self, call(&self, 0, NULL));
}

/* The count of threads in `stats`, for the last file that was opened. */
static long read_thread_count(void)
{
	return read_field("\n  threads: ", BINDERFS "/binder_logs/stats");
}

TEST(stale_thread_retains_under_1_kib_and_is_evicted_for_one_new_thread)
{
	struct binder *self;
	long slab;

	require_exact_sizes();
	write_file("32768", "/proc/sys/kernel/pid_max");
	start_manager();
	self = binder_open();
	slab = measure_slab_bytes();
	for (int i = 0; i < LIMIT; i++)
		join_thread(start_thread(call_once, self));
	slab = (measure_slab_bytes() - slab) / LIMIT;
	note("%ld bytes for each", slab);
	CHECK_OP(slab, <, 1000);
	CHECK_EQ(read_thread_count(), LIMIT);
	call_once(self);
	CHECK_EQ(read_thread_count(), LIMIT + !driver_is_rust());
}
