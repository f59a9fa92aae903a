// SPDX-License-Identifier: GPL-2.0
/* How mounts and their owners share the kernel log and failed_transaction_log. */
#include <sched.h>
#include <sys/prctl.h>
#include <time.h>

#include "files.h"
#include "jiffies.h"
#include "module.h"

#define INTERVAL_SECONDS 5
#define USER_UID 1000

/* Each test uses its own invalid handles, which identify its lines. */
#define KERNEL_LINE "rust_binder: * handle %d code *"
#define FAILURE_ENTRY "* handle %d size *"

struct fixture {
	int kernel_log;
	time_t start_time;
};

/* Waits for the rate limit's interval to end, so that the next line starts a new one. */
static struct fixture new_fixture(void)
{
	if (!driver_is_rust())
		SKIP("the C driver has no limits for each mount");
	enter_scratch_directory();
	sleep_for_jiffies_ms(INTERVAL_SECONDS * 1000);
	return (struct fixture){ open_kernel_log(), time(NULL) };
}

static size_t count_intervals(struct fixture fixture)
{
	return 1 + (time(NULL) - fixture.start_time) / INTERVAL_SECONDS;
}

static size_t count_failure_entries(int handle)
{
	return count_lines(read_log("failed_transaction_log"), FAILURE_ENTRY, handle);
}

static void enter_user_namespace(void)
{
	uid_t uid = geteuid();

	SYS(unshare(CLONE_NEWUSER | CLONE_NEWNS));
	write_file("deny", "/proc/self/setgroups");
	write_file(format("0 %u 1", uid), "/proc/self/uid_map");
	write_file(format("0 %u 1", uid), "/proc/self/gid_map");
}

/* Switches to a new process of `uid`, in user namespaces that are nested `depth` deep. */
static void start_rootless_container(uid_t uid, int depth)
{
	new_child(MAIN_PROCESS);
	become_user(uid);
	SYS(prctl(PR_SET_DUMPABLE, 1));
	for (int level = 0; level < depth; level++)
		enter_user_namespace();
	enter_scratch_directory();
}

static void fail_calls_in_new_mounts(int mount_count, int handle, int failure_count)
{
	mount_many_binderfs(mount_count);
	for (int index = 0; index < mount_count; index++)
		send_failing_calls(format("%d", index), handle, failure_count);
}

SCENARIO(mount_logs_ten_lines_beside_flooding_mount)
{
	struct fixture fixture = new_fixture();
	char *lines;

	send_failing_calls(BINDERFS, 8001, 500);
	fail_calls_in_new_mounts(1, 8002, 10);
	lines = read_kernel_log(fixture.kernel_log);
	CHECK_OP(count_lines(lines, KERNEL_LINE, 8001), <=, 10 * count_intervals(fixture));
	CHECK_EQ(count_lines(lines, KERNEL_LINE " of binderfs %lld]", 8002, get_mount_serial("0")), 10);

	sleep_for_jiffies_ms(INTERVAL_SECONDS * 1000);
	send_failing_calls(BINDERFS, 8003, 1);
	lines = format("%s%s", lines, read_kernel_log(fixture.kernel_log));
	expect_line(lines, "rust_binder: the rate limit has suppressed # lines");
	expect_line(lines, KERNEL_LINE, 8003);
}

SCENARIO(user_with_many_mounts_and_namespaces_neither_floods_nor_hides_failures)
{
	struct fixture fixture = new_fixture();
	char *lines;

	send_failing_calls(BINDERFS, 8011, 1);
	for (int depth = 1; depth <= 6; depth++) {
		start_rootless_container(USER_UID, depth);
		fail_calls_in_new_mounts(50, 8012, depth % 2 ? 10 : 1);
	}
	start_rootless_container(USER_UID + 1, 1);
	fail_calls_in_new_mounts(1, 8013, 1);

	switch_to(MAIN_PROCESS);
	lines = read_kernel_log(fixture.kernel_log);
	CHECK_OP(count_lines(lines, KERNEL_LINE, 8012), <=, 80 * count_intervals(fixture));
	expect_line(lines, KERNEL_LINE, 8013);
	CHECK_EQ(count_failure_entries(8011), 1);
	CHECK_EQ(count_failure_entries(8013), 1);
}

SCENARIO(flooding_rootless_containers_do_not_hide_failure_of_same_user)
{
	struct fixture fixture = new_fixture();

	start_rootless_container(USER_UID + 2, 1);
	fail_calls_in_new_mounts(10, 8021, 40);
	start_rootless_container(USER_UID + 2, 1);
	fail_calls_in_new_mounts(1, 8022, 1);
	start_rootless_container(USER_UID + 2, 1);
	fail_calls_in_new_mounts(10, 8021, 40);

	switch_to(MAIN_PROCESS);
	expect_line(read_kernel_log(fixture.kernel_log), KERNEL_LINE, 8022);
	CHECK_EQ(count_failure_entries(8022), 1);
}

SCENARIO(fifty_flooding_mounts_do_not_hide_single_failures)
{
	struct fixture fixture = new_fixture();
	char *lines;

	SYS(mount_binderfs("early", NULL));
	send_failing_calls("early", 8031, 1);
	fail_calls_in_new_mounts(50, 8032, 40);
	send_failing_calls(BINDERFS, 8033, 1);

	lines = read_kernel_log(fixture.kernel_log);
	CHECK_OP(count_lines(lines, KERNEL_LINE, 8032), <=, 150 * count_intervals(fixture));
	expect_line(lines, KERNEL_LINE, 8033);
	CHECK_EQ(count_failure_entries(8031), 1);
	CHECK_EQ(count_failure_entries(8033), 1);
	expect_line(read_log("summary"), "recent failures: 1 * of binderfs %lld",
		    get_mount_serial("early"));
}

SCENARIO(logs_of_500_failing_mounts_stay_within_global_limits)
{
	struct fixture fixture = new_fixture();

	mount_many_binderfs(500);
	fixture.start_time = time(NULL);
	for (int index = 0; index < 500; index++)
		send_failing_calls(format("%d", index), index < 499 ? 8041 : 8042, 1);
	CHECK_OP(count_lines(read_kernel_log(fixture.kernel_log), KERNEL_LINE, 8041), <=,
		 400 * count_intervals(fixture));
	CHECK_EQ(count_lines(read_log("failed_transaction_log"), "*"), 256);
	CHECK_EQ(count_failure_entries(8042), 1);
}

SCENARIO(owner_keeps_the_failures_of_its_last_64_devices)
{
	new_fixture();
	start_rootless_container(USER_UID + 3, 1);
	mount_many_binderfs(100);
	for (int index = 0; index < 100; index++)
		send_failing_calls(format("%d", index), index < 100 - 64 ? 8051 : 8052, 1);

	switch_to(MAIN_PROCESS);
	CHECK_EQ(count_failure_entries(8051), 0);
	CHECK_EQ(count_failure_entries(8052), 64);
}

/* The other mounts fill the table. Mount 0 then overwrites its own entries, wherever they are. */
SCENARIO(last_32_failures_of_the_machine_are_kept)
{
	enter_scratch_directory();
	mount_many_binderfs(12);
	for (int round = 0; round < 10; round++) {
		for (int index = 0; index < 12; index++) {
			int previous = (index + 11) % 12, handle = 8100 + 12 * round + index;

			send_failing_calls(format("%d", previous), 8061, 32);
			send_failing_calls(format("%d", (index + 3 * round) % 12), handle, 16);
			send_failing_calls(format("%d", index), handle, 16);
			CHECK_EQ(count_failure_entries(handle), 32);
		}
	}
}
