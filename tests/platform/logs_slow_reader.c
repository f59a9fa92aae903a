// SPDX-License-Identifier: GPL-2.0
/* A reader of a log that gets almost no CPU time must not delay open() or close(). */
#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <sys/resource.h>

#include "files.h"
#include "peer.h"
#include "support/logs.h"

/* Enough that a SCHED_IDLE task beside a busy one needs seconds to copy them. */
#define TRANSACTION_COUNT 5000

static _Noreturn void read_forever(struct peer *parent, const char *path)
{
	int fd = SYS(open(path, O_RDONLY));
	char byte;

	wait_at_barrier(parent);
	for (;;)
		(void)!pread(fd, &byte, 1, 0);
}

static bool is_in_uninterruptible_sleep(pid_t pid)
{
	char status[2048];

	return strstr(read_file(status, sizeof(status), "/proc/%d/status", pid), "State:\tD");
}

/* Starves `reader`, and returns whether it then blocks `other_reader`. If not, lets it run again. */
static bool try_to_starve_under_lock(pid_t reader, pid_t other_reader)
{
	SYS(sched_setscheduler(reader, SCHED_IDLE, &(struct sched_param){}));
	usleep(50 * 1000);
	if (is_in_uninterruptible_sleep(other_reader))
		return true;
	SYS(sched_setscheduler(reader, SCHED_OTHER, &(struct sched_param){}));
	usleep(50 * 1000);
	return false;
}

TEST(starved_log_reader_does_not_block_open_or_close)
{
	struct peer sender, app, slow_reader, app_reader, busy_task;

	if (!driver_is_rust())
		SKIP("the C driver holds the mutex of open() while it prints `state`");
	require_intrusive_mode("occupies a CPU, and starves a reader that holds a lock of the logs");
	require(BINDER_DEBUGFS);
	become_manager(binder_open());
	PEER(&sender) {
		struct binder *self = binder_open();

		for (int i = 0; i < TRANSACTION_COUNT; i++)
			oneway(self, 0, NULL);
	}
	join_peer(&sender);
	PEER(&app) {
		binder_open();
		wait_at_barrier(&app);
		pause();
	}
	wait_at_barrier(&app);
	PEER(&slow_reader) {
		pin_to_cpu(0, 0);
		read_forever(&slow_reader, DEBUGFS "/state");
	}
	wait_at_barrier(&slow_reader);
	PEER(&app_reader)
		read_forever(&app_reader, format(DEBUGFS "/proc/%d", app.pid));
	wait_at_barrier(&app_reader);
	PEER(&busy_task) {
		pin_to_cpu(0, 0);
		SYS(setpriority(PRIO_PROCESS, 0, -10));
		wait_at_barrier(&busy_task);
		for (;;)
			;
	}
	wait_at_barrier(&busy_task);
	WAIT_UNTIL(try_to_starve_under_lock(slow_reader.pid, app_reader.pid));

	kill_peer(&app);
	binder_close(binder_open());
	CHECK_ERRNO(access(format(DEBUGFS "/proc/%d", app.pid), F_OK), ENOENT);

	kill_peer(&busy_task);
	kill_peer(&slow_reader);
	kill_peer(&app_reader);
}
