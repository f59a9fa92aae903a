// SPDX-License-Identifier: GPL-2.0
/* The logs must not leak addresses, or let a user inject lines. */
#include <string.h>

#include "files.h"
#include "support/logs.h"
#include "support/mounts.h"

/* Creates a line of every kind that contains an address. Returns the owner of OBJECT. */
static struct binder *populate_logs(const char *device)
{
	struct binder *manager = new_manager_at(device), *owner = new_process_at(device);
	uint32_t handle = publish_node(manager, owner, 0);
	struct parcel parcel = {};

	command(manager, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	oneway(manager, handle, NULL);
	oneway(manager, handle, NULL);
	put_binder(&parcel, OBJECT + 8, COOKIE, 0);
	begin_call(owner, 0, &parcel, manager);
	send_call(new_process_at(device), 99, NULL);
	return owner;
}

static void expect_no_kernel_address(const char *logs)
{
	/* The kernel has the top of the address space on every architecture. */
	for (const char *cursor = logs; (cursor = strstr(cursor, "ff")); cursor++) {
		if (strspn(cursor, "0123456789abcdef") >= 16)
			FAIL("a kernel address: %.16s", cursor);
	}
}

SCENARIO(logs_contain_no_kernel_address)
{
	char *logs;

	if (driver_is_early_android16_c())
		SKIP("Android 16's early C driver prints negative offsets, which look like addresses");
	if (!driver_is_rust() && read_field("", KPTR_RESTRICT) == 1)
		SKIP("with kptr_restrict=1, the C driver shows them to root");
	populate_logs(binder_device);
	logs = read_all_logs();
	expect_line(logs, "    incoming transaction *");
	expect_no_kernel_address(logs);
}

SCENARIO(logs_contain_no_kernel_address_for_root_with_kptr_restrict_1)
{
	char *logs, saved_value[16];

	if (!driver_is_rust())
		SKIP("the C driver shows them to root");
	require_intrusive_mode("sets kernel.kptr_restrict");
	require(ONLY_BINDER_USER);
	populate_logs(binder_device);
	read_file(saved_value, sizeof(saved_value), KPTR_RESTRICT);
	write_file("1", KPTR_RESTRICT);
	logs = read_all_logs();
	write_file(saved_value, KPTR_RESTRICT);
	expect_no_kernel_address(logs);
}

SCENARIO(hashed_logs_hide_only_user_addresses)
{
	static const char *const plain[] = { "state", "transactions" };
	struct binder *owner = populate_logs(binder_device);

	if (driver_is_early_android16_c())
		SKIP("Android 16's early C driver has no hashed logs");
	for (size_t i = 0; i < ARRAY_SIZE(plain); i++) {
		char *unhashed = read_proc_section(plain[i], owner);
		char *hashed = read_proc_section(format("%s_hashed", plain[i]), owner);

		expect_line(unhashed, "  node #: u0000000000001000 c0000000000002000 *");
		expect_line(unhashed, "    node work #: u0000000000001008 c0000000000002000");
		expect_line(hashed, "  node #: u? c? *hs 1 hw 1 * proc #");
		expect_line(hashed, "    node work #: u? c?");
		expect_no_line(hashed, "*u000000000000100*");
		expect_no_line(hashed, "*c0000000000002000*");
		CHECK_EQ(count_lines(hashed, "*"), count_lines(unhashed, "*"));
	}
}

#define MALICIOUS_NAME "x\nproc 0\n\"\\\xff"
#define ESCAPED_NAME "x\\x0aproc 0\\x0a\\x22\\x5c\\xff"

SCENARIO(device_name_cannot_inject_log_line)
{
	const char *expected = driver_is_rust() ? ESCAPED_NAME : MALICIOUS_NAME;
	struct binder *owner;

	SYS(add_device(BINDERFS, MALICIOUS_NAME));
	owner = populate_logs(BINDERFS "/" MALICIOUS_NAME);
	expect_line(read_proc_log(owner), "context %s", expected);
	expect_line(read_log("state"), "context %s", expected);
	expect_line(read_log("stats"), "context %s", expected);
	expect_line(read_log("transactions"), "context %s", expected);
	expect_line(read_log("transaction_log"), "* context %s node *", expected);
	expect_line(read_log("failed_transaction_log"), "* context %s node *", expected);
	/* The C driver does not escape the name. */
	CHECK_EQ(has_line(read_all_logs(), "proc 0"), !driver_is_rust());
}
