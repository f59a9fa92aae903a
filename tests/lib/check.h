/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Assertions. A failed one prints its location and cause, and exits the process with status 1.
 * Under the test runner it fails the test immediately, from any process or thread.
 */
#ifndef CHECK_H
#define CHECK_H

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

struct site {
	const char *file;
	int line;
};

#define HERE ((struct site){ __FILE__, __LINE__ })

#define FAIL(...) fail_at(HERE, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false", #condition))

/* Compares integers, and prints both when it fails: CHECK_OP(size, <, 100). */
#define CHECK_OP(left, op, right) COMPARE(left, op, right, #left " " #op " " #right)
#define CHECK_EQ(left, right) COMPARE(left, ==, right, #left " == " #right)
#define CHECK_NE(left, right) COMPARE(left, !=, right, #left " != " #right)
#define COMPARE(left, op, right, text) \
	do { \
		long long left_ = (left), right_ = (right); \
		if (!(left_ op right_)) \
			fail_comparison(HERE, text, left_, right_); \
	} while (0)

#define CHECK_STR(actual, expected) check_string(HERE, #actual, actual, expected)
#define CHECK_BYTES(actual, expected, size) check_bytes(HERE, #actual, actual, expected, size)

/* The value of a C library call, which must not be -1. */
#define SYS(call) check_success(HERE, #call, (long)(call))
/* A C library call that must return -1 with this errno. */
#define CHECK_ERRNO(call, error) check_failure(HERE, #call, (long)(call), error)

/* Polls a condition that has no event to wait for. The runner's watchdog bounds the wait. */
#define WAIT_UNTIL(condition) \
	do { \
		while (!STEP(condition)) \
			usleep(500); \
	} while (0)

/* Records this line, so that a failure or hang inside `call` is reported with it. */
#ifdef INSIDE_LIBRARY
#define STEP(call) (call)
#else
#define STEP(call) (set_last_step(HERE), call)
#endif

/* Prints a KTAP comment. */
void note(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Called after a failure is printed, if set. */
extern void (*failure_hook)(void);

void set_last_step(struct site site);
struct site get_last_step(void);
_Noreturn void fail_at(struct site site, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
_Noreturn void fail_comparison(struct site site, const char *text, long long left, long long right);
void check_string(struct site site, const char *text, const char *actual, const char *expected);
void check_bytes(struct site site, const char *text, const void *actual, const void *expected,
		 size_t size);
long check_success(struct site site, const char *text, long result);
void check_failure(struct site site, const char *text, long result, int error);

#endif
