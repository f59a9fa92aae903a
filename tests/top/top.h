/* SPDX-License-Identifier: GPL-2.0 */
/* Running binder-top, and reading its JSON. In a scenario, only MAIN_PROCESS may call these. */
#ifndef TOP_H
#define TOP_H

#include <signal.h>
#include <string.h>

#include "actor.h"

#define RECORDING_PATH "/tmp/top.recording"
#define INSTANCES_PATH "/sys/kernel/tracing/instances"

/* Has an escape sequence, a quote and a newline. */
#define HOSTILE_NAME "a\033[2J\"\n)b"
#define HOSTILE_NAME_JSON "\"a\\u001b[2J\\\"\\n)b\""

#define PING_TRANSACTION B_PACK_CHARS('_', 'P', 'N', 'G')

#define STRINGS(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* Starts a program from the PATH. A descriptor of -1 leaves the test's own. */
pid_t spawn_program(const char *const *arguments, int output_fd, int error_fd);
int wait_for_exit(pid_t pid);
/* Runs a shell command that must end with `expected_status`. Returns its output and its errors. */
const char *run_shell(int expected_status, const char *command);

struct top {
	pid_t pid;
	int output_fd, error_fd;
};

/* Starts `binder-top --json --record RECORDING_PATH OPTIONS`, and returns once it is tracing. */
struct top start_top(const char *options);
/* Returns once it has handled every earlier event, and has read /proc for those. */
void wait_for_top(void);
/* Returns once it has recorded `text`, such as a service's name. */
void wait_for_recorded_text(const char *text);
/* Sends `signal`, checks that it succeeds and removes its instance, and returns its report. */
const char *stop_top(struct top top, int signal);

/* Returns the only row that contains all of the strings: FIND_ROW(report, "\"code\": 1,"). */
#define FIND_ROW(report, ...) STEP(find_row(report, STRINGS(__VA_ARGS__)))
const char *find_row(const char *report, const char *const *parts);
size_t count_occurrences(const char *text, const char *part);

/* The text of the value at a path of keys: GET_TEXT(row, "caller", "name"). A string has quotes. */
#define GET_TEXT(json, ...) STEP(get_text(json, STRINGS(__VA_ARGS__)))
#define GET_NUMBER(json, ...) STEP(parse_number(get_text(json, STRINGS(__VA_ARGS__))))
const char *get_text(const char *json, const char *const *keys);
long parse_number(const char *text);

#define CHECK_CONTAINS(text, part) \
	(strstr(text, part) ? (void)0 : FAIL("expected '%s' in: %s", part, text))

long read_clock_us(void);

#endif
