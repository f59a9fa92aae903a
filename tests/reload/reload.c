// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/mount.h>

#include "binder.h"
#include "module.h"
#include "peer.h"
#include "runner.h"

#define CYCLES 100

static const char payload[40000] = "several pages";

/*
 * Exits with a death notification requested, an incoming transaction, and others queued with files.
 */
static _Noreturn void serve_and_exit(struct peer *client)
{
	struct binder *server = binder_open();
	struct binder_transaction_data txn;

	become_manager_with(server, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(server, BC_ENTER_LOOPER);
	wait_at_barrier(client);
	txn = expect(server, BR_TRANSACTION).txn;
	CHECK_BYTES(get_txn_data(txn), payload, sizeof(payload));
	free_buffer(server, txn);
	reply(server, NULL);

	acquire_received_handle(server, expect(server, BR_TRANSACTION).txn, 0);
	expect(server, BR_TRANSACTION);
	_exit(0);
}

static void use_driver(const char *device)
{
	struct parcel parcel = {};
	struct binder client = {};
	struct peer server;

	binder_device = device;
	PEER(&server)
		serve_and_exit(&server);
	binder_attach(&client, device, 0, DEFAULT_MAP_SIZE);
	wait_at_barrier(&server);
	command(&client, BC_ENTER_LOOPER);
	command(&client, BC_ACQUIRE, 0);
	command(&client, BC_REQUEST_DEATH_NOTIFICATION, 0, 1);
	call(&client, 0, PARCEL(.bytes = payload, .size = sizeof(payload)));

	put_binder(&parcel, 0x1000, 0, 0);
	put_fd(&parcel, STDIN_FILENO);
	oneway(&client, 0, &parcel);
	oneway(&client, 0, &parcel);
	send_call(&client, 0, NULL);
	await(&client, BR_DEAD_REPLY);
	await(&client, BR_DEAD_BINDER);
	join_peer(&server);
	binder_close(&client);
}

BARE_TEST(driver_loads_works_and_unloads_100_times)
{
	unload_guest_module();
	for (int cycle = 0; cycle < CYCLES; cycle++) {
		CHECK_EQ(load_module(""), 0);
		SYS(mount("binder", BINDERFS, "binder", 0, "stats=global"));
		use_driver(cycle % 2 ? "/dev/binder" : BINDERFS "/binder");
		SYS(umount(BINDERFS));
		unload_module();
		check_module_unregistered("/dev/{,hw,vnd}binder");
	}
	restore_guest_module();
}

/* Anything that can still reach the driver's code must hold a module reference. */
BARE_TEST(mount_open_device_or_mapping_prevents_unload)
{
	struct binder device = {};

	unload_guest_module();
	restore_guest_module();
	CHECK_EQ(try_to_unload_module(), -EWOULDBLOCK);

	binder_attach(&device, "/dev/binder", 0, DEFAULT_MAP_SIZE);
	SYS(umount(BINDERFS));
	CHECK_EQ(try_to_unload_module(), -EWOULDBLOCK);
	SYS(close(device.fd));
	CHECK_EQ(try_to_unload_module(), -EWOULDBLOCK);
	SYS(munmap(device.map, device.map_size));
	unload_module();
	restore_guest_module();
}

/* Frees that are deferred by a grace period must finish before the module's code is unmapped. */
BARE_TEST(driver_unloads_immediately_after_last_poller_and_log_reader)
{
	unload_guest_module();
	for (int cycle = 0; cycle < 5; cycle++) {
		struct epoll_event event = { .events = EPOLLIN };
		int epoll = SYS(epoll_create1(0));
		struct binder device = {};
		char text[4096];
		int log;

		CHECK_EQ(load_module(""), 0);
		binder_attach(&device, "/dev/binder", 0, DEFAULT_MAP_SIZE);
		SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, device.fd, &event));
		log = SYS(open("/sys/kernel/debug/binder/state", O_RDONLY));
		binder_close(&device);
		/*
		 * The open log either holds a module reference, or fails with EIO after the unload.
		 */
		if (try_to_unload_module()) {
			CHECK_OP(read(log, text, sizeof(text)), >, 0);
			close(log);
			unload_module();
		} else {
			CHECK_ERRNO(read(log, text, sizeof(text)), EIO);
			close(log);
		}
		close(epoll);
	}
	restore_guest_module();
}
