// SPDX-License-Identifier: GPL-2.0
#include "top.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>

#define POLL_INTERVAL_US 10000

pid_t spawn_program(const char *const *arguments, int output_fd, int error_fd)
{
	posix_spawn_file_actions_t actions;
	pid_t pid;

	CHECK_EQ(posix_spawn_file_actions_init(&actions), 0);
	if (output_fd >= 0)
		CHECK_EQ(posix_spawn_file_actions_adddup2(&actions, output_fd, STDOUT_FILENO), 0);
	if (error_fd >= 0)
		CHECK_EQ(posix_spawn_file_actions_adddup2(&actions, error_fd, STDERR_FILENO), 0);
	CHECK_EQ(posix_spawnp(&pid, arguments[0], &actions, NULL, (char **)arguments, environ), 0);
	return pid;
}

int wait_for_exit(pid_t pid)
{
	int status;

	SYS(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)));
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

static size_t get_file_size(int fd)
{
	struct stat status;

	SYS(fstat(fd, &status));
	return status.st_size;
}

/* Returns the file's contents and a NUL, on the heap. */
static char *read_contents(int fd, size_t size)
{
	char *contents = calloc(1, size + 1);

	CHECK_EQ(pread(fd, contents, size, 0), size);
	return contents;
}

static char *read_text(int fd)
{
	return read_contents(fd, get_file_size(fd));
}

static int create_output_file(void)
{
	return SYS(memfd_create("output", MFD_CLOEXEC));
}

const char *run_shell(int expected_status, const char *command)
{
	int fd = create_output_file();
	int status = wait_for_exit(spawn_program(STRINGS("sh", "-c", command), fd, fd));

	if (status != expected_status)
		FAIL("'%s' ended with status %d: %s", command, status, read_text(fd));
	return read_text(fd);
}

struct top start_top(const char *options)
{
	struct top top = { .output_fd = create_output_file(), .error_fd = create_output_file() };
	char command[256];

	unlink(RECORDING_PATH);
	snprintf(command, sizeof(command), "exec binder-top --json --record %s %s", RECORDING_PATH,
		 options);
	top.pid = spawn_program(STRINGS("sh", "-c", command), top.output_fd, top.error_fd);
	while (!get_file_size(top.error_fd))
		usleep(POLL_INTERVAL_US);
	CHECK_STR(read_text(top.error_fd), "binder-top: measuring; press Ctrl-C for the report\n");
	return top;
}

/* Waits until the recording has `count` copies of `text`, from the start or from its present end. */
static void wait_for_recording(const char *text, size_t count, bool includes_past)
{
	int fd = SYS(open(RECORDING_PATH, O_RDONLY | O_CLOEXEC));
	size_t offset = includes_past ? 0 : get_file_size(fd);

	while (count) {
		size_t size = get_file_size(fd);
		char *contents = read_contents(fd, size);
		char *match = memmem(contents + offset, size - offset, text, strlen(text));

		if (match) {
			offset = match + 1 - contents;
			count--;
		} else {
			usleep(POLL_INTERVAL_US);
		}
		free(contents);
	}
	close(fd);
}

void wait_for_top(void)
{
	/* The first batch may have read its clock already. */
	wait_for_recording("watermark_ns", 2, false);
}

void wait_for_recorded_text(const char *text)
{
	wait_for_recording(text, 1, true);
}

const char *stop_top(struct top top, int signal)
{
	char instance[64];

	SYS(kill(top.pid, signal));
	if (wait_for_exit(top.pid))
		FAIL("binder-top failed: %s", read_text(top.error_fd));
	snprintf(instance, sizeof(instance), INSTANCES_PATH "/binder-top-%d", top.pid);
	CHECK_ERRNO(access(instance, F_OK), ENOENT);
	return read_text(top.output_fd);
}

size_t count_occurrences(const char *text, const char *part)
{
	size_t count = 0;

	while ((text = strstr(text, part))) {
		text++;
		count++;
	}
	return count;
}

/* The JSON is indented, and no string has a raw newline, so these delimit the rows. */
const char *find_row(const char *report, const char *const *parts)
{
	const char *start = report, *found = NULL;

	while ((start = strstr(start + 1, "\n    {"))) {
		const char *row = strndup(start, strstr(start, "\n    }") - start);
		const char *const *part = parts;

		while (*part && strstr(row, *part))
			part++;
		if (!*part && found)
			FAIL("several rows have '%s': %s", parts[0], report);
		if (!*part)
			found = row;
	}
	if (!found)
		FAIL("no row has '%s': %s", parts[0], report);
	return found;
}

const char *get_text(const char *json, const char *const *keys)
{
	const char *value = json;
	size_t length;

	for (; *keys; keys++) {
		char label[64];

		length = snprintf(label, sizeof(label), " \"%s\": ", *keys);
		value = strstr(value, label);
		if (!value)
			FAIL("no key %s in: %s", *keys, json);
		value += length;
	}
	length = strcspn(value, "\n");
	return strndup(value, length - (value[length - 1] == ','));
}

long parse_number(const char *text)
{
	char *end;
	long number = strtod(text, &end);

	if (end == text || *end)
		FAIL("%s is not a number", text);
	return number;
}

long read_clock_us(void)
{
	struct timespec now;

	SYS(clock_gettime(CLOCK_MONOTONIC, &now));
	return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}
