// SPDX-License-Identifier: GPL-2.0
/* What keeps the module loaded, and what an unload leaves. */
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "../platform/support/reports.h"
#include "module.h"
#include "peer.h"

static void ensure_loaded(void)
{
	if (!driver_is_rust())
		SKIP("the C driver cannot be unloaded");
	if (!is_binderfs_registered() || strcmp(get_parameter("devices"), DEFAULT_DEVICES)) {
		ensure_unloaded();
		SYS(load_driver(""));
	}
	enter_scratch_directory();
}

static void expect_in_use(void)
{
	CHECK_ERRNO(unload_driver(), EWOULDBLOCK);
}

static void expect_unloads(void)
{
	SYS(unload_driver());
	expect_unregistered();
}

BARE_TEST(rmmod_fails_while_device_is_open_or_mapped)
{
	struct binder *device;

	ensure_loaded();
	device = binder_open_at("/dev/binder", 0, DEFAULT_MAP_SIZE);
	expect_in_use();
	become_manager(device);
	SYS(close(device->fd));
	expect_in_use();
	SYS(munmap(device->map, device->map_size));
	expect_unloads();
}

BARE_TEST(rmmod_fails_while_binderfs_is_mounted)
{
	ensure_loaded();
	SYS(mount_binderfs("first", "stats=global"));
	SYS(mount_binderfs("second", NULL));
	SYS(add_device("second", "extra"));
	expect_in_use();
	SYS(umount("first"));
	expect_in_use();
	SYS(umount("second"));
	expect_unloads();
}

BARE_TEST(rmmod_fails_while_file_of_detached_mount_is_open)
{
	static const char *const paths[] = {
		"fs/binder", "fs/binder-control", "fs/features/extended_error",
		"fs/binder_logs/state",
	};

	ensure_loaded();
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		int file;

		SYS(mount_binderfs("fs", "stats=global"));
		file = SYS(open(paths[i], O_RDONLY));
		SYS(umount2("fs", MNT_DETACH));
		expect_in_use();
		SYS(close(file));
		expect_line(read_whole_file("/proc/modules"), "rust_binder # 0 *");
	}
	expect_unloads();
}

BARE_TEST(rmmod_fails_while_log_or_fs_context_is_open)
{
	int file;

	ensure_loaded();
	file = SYS(open(DEBUGFS "/state", O_RDONLY));
	expect_in_use();
	SYS(close(file));
	file = SYS(fsopen("binder", 0));
	expect_in_use();
	SYS(close(file));
	expect_unloads();
}

/*
 * Closes the device with an incoming transaction, a buffer, a ref and a death request outstanding.
 */
static void use_driver_without_cleanup(void)
{
	struct binder *server = binder_open();
	struct peer client;

	become_manager(server);
	PEER(&client) {
		struct parcel parcel = {};

		put_binder(&parcel, OBJECT, COOKIE, 0);
		call(binder_open(), 0, &parcel);
	}
	command(server, BC_ENTER_LOOPER);
	command(server, BC_REQUEST_DEATH_NOTIFICATION,
		acquire_received_handle(server, expect(server, BR_TRANSACTION).txn, 0), COOKIE);
	kill_peer(&client);
	binder_close(server);
}

BARE_TEST(reload_after_use_resets_logs_and_stats)
{
	ensure_loaded();
	listen_for_reports();
	use_driver_without_cleanup();
	expect_line(read_whole_file(DEBUGFS "/stats"), "BC_TRANSACTION: 1");
	expect_unloads();

	SYS(load_driver(""));
	CHECK_STR(read_whole_file(DEBUGFS "/transaction_log"), "");
	expect_no_line(read_whole_file(DEBUGFS "/stats"), "BC_*");
	use_driver_without_cleanup();
	expect_unloads();
}
