/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The KTAP runner: the main() of any program that has none.
 *
 *	PROGRAM [--list] [PATTERN]...
 *
 * A pattern is a glob for a test's name, or for its file's name without ".c". One that starts
 * with ! excludes tests. Each test runs in a process group of its own,
 * which is killed when the body returns or anything in it fails. Tests run only in a guest of
 * qemu/run, or under binder-sandbox.
 */
#ifndef RUNNER_H
#define RUNNER_H

#include "check.h"
#include "requirements.h"

#define BINDERFS "/dev/binderfs"

/* A context keeps its manager's euid permanently, so no two tests can share one. */
enum isolation {
	/* The test sees the guest's own /dev/binder and BINDERFS. */
	NO_ISOLATION,
	/* `binder_device` is a new device in the guest's BINDERFS. Much cheaper than a mount. */
	PRIVATE_DEVICE,
	/* The test starts with mount_private_binderfs(). */
	PRIVATE_BINDERFS,
};

#ifndef TEST_ISOLATION
#define TEST_ISOLATION PRIVATE_BINDERFS
#endif

#define TEST(name) REGISTER_TEST(name, TEST_ISOLATION)
#define BARE_TEST(name) REGISTER_TEST(name, NO_ISOLATION)

/* Enters a new mount namespace, from which no mount or unmount propagates. */
void enter_mount_namespace(void);
/* Mounts BINDERFS with stats=global in a new mount namespace, and selects its device "binder". */
void mount_private_binderfs(void);

#define SKIP(...) skip_test(__VA_ARGS__)
_Noreturn void skip_test(const char *reason, ...) __attribute__((format(printf, 1, 2)));

/* Sets the timeout, counted from the test's start. The default is $TEST_TIMEOUT or 60 seconds. */
void set_watchdog(unsigned int seconds);

struct test {
	const char *name;
	void (*body)(void);
	struct site site;
	enum isolation isolation;
	struct test *next;
};

void register_test(struct test *test);

#define REGISTER_TEST(name, isolation) \
	static void name(void); \
	__attribute__((constructor)) static void register_##name(void) \
	{ \
		static struct test test = { \
			#name, name, { __FILE__, __LINE__ }, isolation, NULL \
		}; \
		register_test(&test); \
	} \
	static void name(void)

#endif
