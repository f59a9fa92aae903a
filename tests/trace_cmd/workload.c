// SPDX-License-Identifier: GPL-2.0
/* Triggers each trace event of the driver at least once. */
#include <sys/resource.h>

#include "../platform/support/reports.h"
#include "actor.h"
#include "files.h"

#define OBJECT 0x1122334455667788ULL

/* Two pages of the largest size. */
static const char zeros[2 << 16];

SCENARIO(objects_and_file_are_passed)
{
	struct binder *manager = new_process(), *owner = new_process(), *client = new_process();
	struct parcel objects = {}, handle = {};
	uint32_t owner_handle;

	become_manager_with(manager, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(manager, BC_ENTER_LOOPER);
	put_binder(&objects, OBJECT, 0, 0);
	put_fd(&objects, STDERR_FILENO);
	oneway(owner, 0, &objects);
	owner_handle = acquire_received_handle(manager, await(manager, BR_TRANSACTION).txn, 0);
	put_handle(&handle, owner_handle);
	oneway(manager, owner_handle, &handle);

	/* The manager inherits this priority. */
	switch_to(client);
	SYS(setpriority(PRIO_PROCESS, 0, -10));
	send_call(client, 0, NULL);
	await(manager, BR_TRANSACTION);
	reply(manager, &handle);
	free_buffer(client, await(client, BR_REPLY).txn);
}

SCENARIO(transaction_command_and_ioctl_fail)
{
	struct binder *client;
	struct parcel invalid = {};

	new_manager();
	client = new_process();
	if (find_family().id)
		listen_for_reports();
	put_handle(&invalid, 99);
	send_oneway(client, 0, &invalid);
	expect(client, BR_FAILED_REPLY);
	CHECK_EQ(try_command(client, _IO('c', 99)), -EINVAL);
	CHECK_EQ(binder_ioctl(client, BINDER_VERSION + 99, NULL), -EINVAL);
}

SCENARIO(frozen_transaction_is_replaced)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_freeze_info freeze = { .pid = get_actor_pid(server), .enable = 1 };

	CHECK_EQ(binder_ioctl(client, BINDER_FREEZE, &freeze), 0);
	for (int i = 0; i < 3; i++) {
		send_oneway(client, 0, PARCEL(.flags = TF_UPDATE_TXN));
		expect(client, BR_TRANSACTION_PENDING_FROZEN);
	}
}

static bool is_page_mapped(const void *address)
{
	int pipe_fds[2];
	bool is_mapped;

	SYS(pipe(pipe_fds));
	is_mapped = write(pipe_fds[1], address, 1) == 1;
	close(pipe_fds[0]);
	close(pipe_fds[1]);
	return is_mapped;
}

SCENARIO(pages_are_reused_and_reclaimed)
{
	struct binder *server = new_manager(), *client = new_process();

	for (int i = 0; i < 2; i++) {
		oneway(client, 0, PARCEL(.bytes = zeros, .size = 2 * getpagesize()));
		free_buffer(server, expect(server, BR_TRANSACTION).txn);
	}
	CHECK(is_page_mapped(server->map));
	WAIT_UNTIL((write_file("2", "/proc/sys/vm/drop_caches"), !is_page_mapped(server->map)));
}
