// SPDX-License-Identifier: GPL-2.0
/* A failure in here is reported with the test's last line. */
#define INSIDE_LIBRARY
#include "actors.h"

#include <sys/prctl.h>

char zeros[2 * 1024 * 1024];

struct binder *new_process_at(const char *path)
{
	struct binder *process = new_child(MAIN_PROCESS);

	binder_attach(process, path, 0, DEFAULT_MAP_SIZE);
	return process;
}

struct binder *new_manager_at(const char *path)
{
	struct binder *manager = new_process_at(path);

	become_manager(manager);
	command(manager, BC_ENTER_LOOPER);
	return manager;
}

struct binder *set_thread_name(struct binder *actor, const char *name)
{
	switch_to(actor);
	SYS(prctl(PR_SET_NAME, name));
	return actor;
}

void become_user(uid_t uid)
{
	SYS(setresgid(uid, uid, uid));
	SYS(setresuid(uid, uid, uid));
}

struct binder_transaction_data begin_call(struct binder *client, uint32_t handle,
					  const struct parcel *parcel, struct binder *server)
{
	send_call(client, handle, parcel);
	return await(server, BR_TRANSACTION).txn;
}

void end_call(struct binder *client, struct binder *server)
{
	reply(server, NULL);
	free_buffer(client, await(client, BR_REPLY).txn);
}

uint32_t publish_node(struct binder *manager, struct binder *owner, uint32_t flags)
{
	struct binder_transaction_data received;
	struct parcel parcel = {};
	uint32_t handle;

	put_binder(&parcel, OBJECT, COOKIE, flags);
	received = begin_call(owner, 0, &parcel, manager);
	handle = acquire_received_handle(manager, received, 0);
	free_buffer(manager, received);
	end_call(owner, manager);
	return handle;
}

uint32_t look_up_handle(struct binder *manager, struct binder *client, uint32_t handle)
{
	struct binder_transaction_data received;
	struct parcel parcel = {};

	free_buffer(manager, begin_call(client, 0, NULL, manager));
	put_handle(&parcel, handle);
	reply(manager, &parcel);
	received = await(client, BR_REPLY).txn;
	handle = acquire_received_handle(client, received, 0);
	free_buffer(client, received);
	return handle;
}

void check_round_trip(struct binder *client, struct binder *manager)
{
	uint32_t code = get_actor_tid(client);
	struct binder_transaction_data received;

	received = begin_call(client, 0, PARCEL(.code = code), manager);
	CHECK_EQ(received.code, code);
	free_buffer(manager, received);
	end_call(client, manager);
}

void check_separate_devices(const char *const *paths)
{
	struct binder *managers[16];
	size_t count;

	/* A second context manager in one context would fail with EBUSY. */
	for (count = 0; paths[count]; count++)
		managers[count] = new_manager_at(paths[count]);
	for (size_t i = 0; i < count; i++)
		check_round_trip(new_process_at(paths[i]), managers[i]);
	for (size_t i = 0; i < count; i++)
		expect_nothing(managers[i]);
}

void set_frozen(struct binder *caller, struct binder *target, bool frozen)
{
	struct binder_freeze_info info = { .pid = get_actor_pid(target), .enable = frozen };

	CHECK_EQ(binder_ioctl(caller, BINDER_FREEZE, &info), 0);
}
