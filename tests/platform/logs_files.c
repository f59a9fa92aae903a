// SPDX-License-Identifier: GPL-2.0
/* Which log files exist, when, and how they can be read. */
#include <fcntl.h>
#include <string.h>

#include "support/logs.h"
#include "support/mounts.h"

static const char *const directories[] = { LOGS, DEBUGFS };
static const char *const names[] = {
	"failed_transaction_log", "state", "state_hashed", "stats", "transaction_log",
	"transactions", "transactions_hashed",
};

TEST(binderfs_and_debugfs_have_same_read_only_files)
{
	require(C_DIAGNOSTICS);
	require(BINDER_DEBUGFS);
	if (driver_is_early_android16_c())
		SKIP("Android 16's early C driver has no hashed logs");
	for (size_t i = 0; i < ARRAY_SIZE(directories); i++) {
		SYS(chdir(directories[i]));
		CHECK_STR(list_directory("."),
			  format("%sfailed_transaction_log proc %sstate state_hashed stats %s"
				 "transaction_log transactions transactions_hashed%s",
				 driver_is_rust() ? "devices " : "",
				 driver_is_rust() ? "processes " : "", driver_is_rust() ? "summary " : "",
				 driver_is_rust() ? " waits" : ""));
		for (size_t j = 0; j < ARRAY_SIZE(names); j++)
			CHECK_EQ(stat_path(names[j]).st_mode, S_IFREG | 0444);
	}
}

TEST(logs_contain_only_headings_without_open_devices)
{
	require(NO_LEAKED_NODES);
	if (driver_is_early_android16_c())
		SKIP("Android 16's early C driver has no hashed logs");
	wait_until_nothing_is_open();
	expect_text(read_log("state"), "binder state:");
	expect_text(read_log("state_hashed"), "binder state:");
	expect_text(read_log("transactions"), "binder transactions:");
	expect_text(read_log("transactions_hashed"), "binder transactions:");
	CHECK(!strncmp(read_log("stats"), "binder stats:\n", 14));
	CHECK_STR(list_directory(LOGS "/proc"), "");
}

SCENARIO(debugfs_logs_equal_binderfs_logs)
{
	struct binder *manager, *owner;

	require(C_DIAGNOSTICS);
	require(BINDER_DEBUGFS);
	if (driver_is_early_android16_c())
		SKIP("Android 16's early C driver has no hashed logs");
	wait_until_nothing_is_open();
	manager = new_manager();
	owner = new_process();
	publish_node(manager, owner, 0);
	oneway(owner, 0, NULL);
	expect(manager, BR_TRANSACTION);
	send_call(owner, 99, NULL);
	/* Nothing in this state has an age. */
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		CHECK_STR(read_whole_file(format(DEBUGFS "/%s", names[i])), read_log(names[i]));
	CHECK_STR(read_whole_file(format(DEBUGFS "/proc/%d", get_actor_pid(owner))),
		  read_proc_log(owner));
}

TEST(proc_log_exists_while_device_is_open)
{
	struct binder *device = binder_open();

	require(C_DIAGNOSTICS);
	require(BINDER_DEBUGFS);
	for (size_t i = 0; i < ARRAY_SIZE(directories); i++) {
		char *path = format("%s/proc/%d", directories[i], getpid());

		CHECK_EQ(stat_path(path).st_mode, S_IFREG | 0444);
		expect_text(read_whole_file(path), "binder proc state:\nproc %d\ncontext binder",
			    getpid());
	}
	binder_close(device);
	for (size_t i = 0; i < ARRAY_SIZE(directories); i++)
		CHECK_ERRNO(access(format("%s/proc/%d", directories[i], getpid()), F_OK), ENOENT);

	wait_until_nothing_is_open();
	binder_open();
	for (size_t i = 0; i < ARRAY_SIZE(directories); i++)
		CHECK_STR(list_directory(format("%s/proc", directories[i])),
			  format("%d", getpid()));
}

TEST(proc_log_covers_all_devices_of_process)
{
	struct binder *second;

	binder_open();
	second = binder_open_at(BINDERFS "/hwbinder", 0, 0);
	expect_line(read_log(format("proc/%d", getpid())),
		    "binder proc state:\nproc %d\ncontext hwbinder", getpid());
	expect_line(read_log(format("proc/%d", getpid())),
		    "binder proc state:\nproc %d\ncontext binder", getpid());

	binder_close(second);
	WAIT_UNTIL(!has_line(read_log(format("proc/%d", getpid())), "context hwbinder"));
	expect_line(read_log(format("proc/%d", getpid())), "context binder");
}

TEST(closing_first_of_two_devices_removes_proc_log_only_on_c)
{
	struct binder *first = binder_open();

	require(C_DIAGNOSTICS);
	require(BINDER_DEBUGFS);
	binder_open_at(BINDERFS "/hwbinder", 0, 0);
	binder_close(first);
	for (size_t i = 0; i < ARRAY_SIZE(directories); i++)
		CHECK_EQ(!access(format("%s/proc/%d", directories[i], getpid()), F_OK),
			 driver_is_rust());
}

TEST(mount_lists_local_proc_logs_but_global_state)
{
	require(C_DIAGNOSTICS);
	require(BINDER_DEBUGFS);
	enter_scratch_directory();
	SYS(mount_binderfs("other", NULL));
	binder_open_at("other/vndbinder", 0, 0);
	CHECK_STR(list_directory(LOGS "/proc"), "");
	expect_line(read_log("state"), "proc %d\ncontext vndbinder", getpid());
	SYS(access(format(DEBUGFS "/proc/%d", getpid()), R_OK));
}

SCENARIO(proc_log_of_exited_process_is_empty)
{
	struct binder *process = new_manager();
	int in_binderfs, in_debugfs;
	char byte;

	require(C_DIAGNOSTICS);
	require(BINDER_DEBUGFS);
	switch_to(MAIN_PROCESS);
	in_binderfs = SYS(open(format(LOGS "/proc/%d", get_actor_pid(process)), O_RDONLY));
	in_debugfs = SYS(open(format(DEBUGFS "/proc/%d", get_actor_pid(process)), O_RDONLY));
	kill_process(process);
	wait_until_nothing_is_open();
	CHECK_STR(read_all(in_binderfs), "");
	CHECK_ERRNO(read(in_debugfs, &byte, 1), EIO);
}

SCENARIO(log_supports_short_reads_and_is_regenerated_after_seek)
{
	struct binder *manager = new_manager(), *owner = new_process();
	char text[4096] = "", *end = text;
	int log;

	switch_to(MAIN_PROCESS);
	log = SYS(open(format(LOGS "/proc/%d", get_actor_pid(manager)), O_RDONLY));
	for (ssize_t byte_count; (byte_count = SYS(read(log, end, 7)));)
		end += byte_count;
	CHECK_STR(text, read_proc_log(manager));

	publish_node(manager, owner, 0);
	switch_to(MAIN_PROCESS);
	SYS(lseek(log, 0, SEEK_SET));
	expect_line(read_all(log), "  ref #: desc 1 *");
}

SCENARIO(process_without_mapping_is_logged_and_rejects_transactions)
{
	struct binder *unmapped = new_child(MAIN_PROCESS), *client;

	binder_attach(unmapped, binder_device, 0, 0);
	become_manager(unmapped);
	expect_line(read_all_logs(), "proc %d", get_actor_pid(unmapped));
	expect_line(read_proc_section("stats", unmapped), "  free async space 0");
	expect_line(read_proc_section("stats", unmapped), "  buffers: 0\n  pages: 0:0:0");

	client = new_process();
	send_call(client, 0, NULL);
	expect_error(client, BR_DEAD_REPLY, ESRCH);
	expect_no_line(read_proc_log(unmapped), "  buffer *");
}

#define BATCH_COUNT 32
#define BATCH_SIZE 64
#define NODE_COUNT (BATCH_COUNT * BATCH_SIZE)

static void send_many_nodes(struct binder *owner, struct binder *manager)
{
	for (int batch = 0; batch < BATCH_COUNT; batch++) {
		struct parcel parcel = {};

		for (int i = 0; i < BATCH_SIZE; i++)
			put_binder(&parcel, OBJECT + batch * BATCH_SIZE + i, COOKIE, 0);
		/* The context manager does not free the buffers, which hold the refs. */
		begin_call(owner, 0, &parcel, manager);
		end_call(owner, manager);
	}
}

SCENARIO(thousands_of_nodes_and_refs_are_listed_once_in_order)
{
	struct binder *manager = new_manager(), *owner = new_process();
	const char *refs, *nodes;

	send_many_nodes(owner, manager);
	refs = read_proc_log(manager);
	nodes = read_proc_section("state", owner);
	CHECK_EQ(count_lines(refs, "  ref #: desc # node # s 1 w 0 d ?"), NODE_COUNT);
	CHECK_EQ(count_lines(refs, "  buffer #: ? size #:#:0 delivered"), BATCH_COUNT);
	CHECK_EQ(count_lines(nodes, "  node #: * proc %d", get_actor_pid(manager)), NODE_COUNT);
	for (int i = 0; i < NODE_COUNT; i++) {
		struct match ref = expect_line(refs, "  ref #: desc # node # *");
		struct match node = expect_line(nodes, "  node #: u%016x *", OBJECT + i);

		CHECK_EQ(ref.number[1], i + 1);
		CHECK_EQ(ref.number[2], node.number[0]);
		refs = ref.rest;
		nodes = node.rest;
	}
}

SCENARIO(long_async_todo_list_is_listed_completely)
{
	struct binder *manager = new_manager(), *client = new_process();
	const uint32_t count = 600;
	const char *text;

	for (uint32_t code = 0; code < count; code++)
		oneway(client, 0, PARCEL(.code = code));
	text = read_proc_section("transactions", manager);
	CHECK_EQ(count_lines(text, "  buffer #: ? size 0:0:0 active"), count);
	expect_line(text, "  pending transaction #: * code 0 *");
	for (uint32_t code = 1; code < count; code++)
		text = expect_line(text, "    pending async transaction #: * code %x *", code).rest;
	expect_no_line(text, "    pending async *");
}
