// SPDX-License-Identifier: GPL-2.0
/*
 * A process's memory cgroup is charged for what only that process can allocate, and nothing else.
 */
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

#include "cgroups.h"
#include "files.h"
#include "flooder.h"
#include "memory.h"
#include "runner.h"

/* Compares the decrease in free memory with the increase in the cgroup's charge. */
static void check_charged(flood_fn *flood, size_t count, bool is_charged)
{
	long used_bytes, charged;
	struct flooder flooder;

	require_exact_sizes();
	start_manager();
	move_to_new_cgroup(getpid(), "memory");
	flooder = new_flooder();
	used_bytes = get_free_bytes();
	charged = -get_cgroup_charged_bytes(getpid());
	CHECK_EQ(flood(&flooder, count), 0);
	used_bytes -= get_free_bytes();
	charged += get_cgroup_charged_bytes(getpid());

	note("%ld KiB used, %ld KiB charged", used_bytes / KIB, charged / KIB);
	CHECK_OP(used_bytes, >, 1 * MIB);
	/* The margin covers partial slabs and the per-CPU charge caches. */
	if (is_charged)
		CHECK_EQ(used_bytes - charged < used_bytes / 10 + 512 * KIB, driver_is_rust());
	else
		CHECK_OP(charged, <, 512 * KIB);
}

/* The flooder gets ENOMEM or is OOM-killed before any driver limit, and others are unaffected. */
static void check_confined(flood_fn *flood)
{
	struct peer child;
	int status;

	PEER(&child) {
		struct flooder flooder;

		move_to_new_cgroup(getpid(), "memory");
		flooder = new_flooder();
		write_file("2M", CGROUP "/memory.max", getpid());
		CHECK_EQ(flood(&flooder, 1 << 20), ENOMEM);
	}
	SYS(waitpid(child.pid, &status, 0));
	CHECK(!status || status == SIGKILL);
	check_others_unaffected();
}

#define CHARGED(kind, count) \
	TEST(kind##_are_charged_to_the_cgroup) \
	{ \
		check_charged(flood_##kind, count, true); \
	}
#define UNCHARGED(kind, count) \
	TEST(kind##_are_not_charged_to_the_cgroup) \
	{ \
		check_charged(flood_##kind, count, false); \
	}

CHARGED(notifications, 100000)
CHARGED(opens, 1000)
UNCHARGED(nodes, 30000)
UNCHARGED(refs, 20000)
UNCHARGED(buffers, 15000)
UNCHARGED(calls, 10000)
UNCHARGED(returns, 100000)
UNCHARGED(files, 200000)

TEST(small_cgroup_limits_notification_requests_and_opens)
{
	if (!driver_is_rust())
		SKIP("the C driver charges nothing");
	start_manager();
	check_confined(flood_notifications);
	check_confined(flood_opens);
}
