// SPDX-License-Identifier: GPL-2.0
/*
 * What only the C driver needs. It defers a release to a workqueue, and the next step must wait for
 * that. Ours finishes inside close(), so there is no such wait. known_differences.c also reads the
 * C driver's logs to find what is queued.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "shared_state.h"

/* The supervisor's own, blocking descriptor of the device. */
static int sentinel;

void open_sentinel(void)
{
	if (!shared->c_driver)
		return;
	sentinel = open("/dev/binder", O_RDWR);
	if (sentinel < 0)
		die("cannot open /dev/binder: %m");
}

/* One work item does all deferred work, so when this flush is done, so is whatever had begun. */
static void flush_sentinel(void)
{
	uint32_t returns[32];
	struct binder_write_read transfer = {
		.read_size = sizeof(returns),
		.read_buffer = (uintptr_t)returns,
	};

	close(dup(sentinel));
	if (ioctl(sentinel, BINDER_WRITE_READ, &transfer))
		die("cannot wait for a flush: %m");
}

void await_release(pid_t pid)
{
	struct binder_frozen_status_info info = { .pid = pid };

	if (!shared->c_driver)
		return;
	/* A release first removes the process from the driver's list. */
	while (!ioctl(sentinel, BINDER_GET_FROZEN_INFO, &info))
		flush_sentinel();
	if (errno != EINVAL)
		die("cannot wait for a release: %m");
	flush_sentinel();
}

static char log_text[1 << 18];

static char *read_log(const char *path)
{
	int fd = open_past_limit(path);
	size_t length = 0;
	ssize_t count;

	while ((count = read(fd, log_text + length, sizeof(log_text) - 1 - length)) > 0)
		length += count;
	if (count < 0)
		die("cannot read %s: %m", path);
	close(fd);
	log_text[length] = 0;
	/* Printing a node can queue its work, and so wake a waiter. */
	wait_for_waiters();
	return log_text;
}

const char *read_state_log(void)
{
	return read_log("/dev/binderfs/binder_logs/state");
}

/* Returns the line of the `transactions` log that starts with `heading`, and those under it. */
static const char *read_log_section(const char *heading, const char *indent)
{
	char *start = strstr(read_log("/dev/binderfs/binder_logs/transactions"), heading), *end;

	if (!start)
		return "";
	end = strchr(start + strlen(heading), '\n');
	while (!strncmp(end, indent, strlen(indent)))
		end = strchr(end + 1, '\n');
	*end = 0;
	return start;
}

const char *read_process_log(void)
{
	char heading[32];

	sprintf(heading, "\nproc %d\ncontext", getpid());
	return read_log_section(heading, "\n  ");
}

const char *read_thread_log(void)
{
	char heading[32];

	sprintf(heading, "\n  thread %d:", gettid());
	return read_log_section(heading, "\n    ");
}
