// SPDX-License-Identifier: GPL-2.0
/* The context manager, and handle 0. */
#include "fixture.h"

static int try_to_become_manager(struct binder *process)
{
	return binder_ioctl(process, BINDER_SET_CONTEXT_MGR, NULL);
}

static struct binder *new_process_with_euid(uid_t euid)
{
	struct binder *process = new_process();

	SYS(seteuid(euid));
	return process;
}

TEST(handle_0_without_manager_gets_dead_reply)
{
	struct binder *client = binder_open();

	send_call(client, 0, NULL);
	expect_error(client, BR_DEAD_REPLY, EINVAL);
}

SCENARIO(handle_0_reaches_manager_without_reference)
{
	struct binder *client = new_process(), *manager = new_manager();
	received_t request = deliver_call(client, 0, manager, NULL);

	CHECK_EQ(request.target.ptr, 0);
	CHECK_EQ(request.cookie, 0);
}

SCENARIO(manager_can_set_node_ptr_and_cookie)
{
	struct binder *manager = new_process(), *client = new_process();
	received_t request;

	become_manager_with(manager, OBJECT, COOKIE, 0);
	request = deliver_call(client, 0, manager, NULL);
	CHECK_EQ(request.target.ptr, OBJECT);
	CHECK_EQ(request.cookie, COOKIE);
}

SCENARIO(second_manager_fails_with_ebusy)
{
	struct binder *manager = new_manager(), *competitor = new_process();
	struct flat_binder_object object = { .hdr.type = BINDER_TYPE_BINDER };

	CHECK_EQ(try_to_become_manager(competitor), -EBUSY);
	CHECK_EQ(binder_ioctl(competitor, BINDER_SET_CONTEXT_MGR_EXT, &object), -EBUSY);
	CHECK_EQ(try_to_become_manager(manager), -EBUSY);
	round_trip(competitor, 0, manager, NULL);
}

SCENARIO(each_default_device_has_separate_manager)
{
	static const char *const paths[] = { BINDERFS "/hwbinder", BINDERFS "/vndbinder" };
	struct binder *first;

	mount_private_binderfs();
	first = new_manager();
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		struct binder *manager = new_child(MAIN_PROCESS), *client = new_child(MAIN_PROCESS);

		binder_attach(manager, paths[i], 0, SMALL_MAP);
		binder_attach(client, paths[i], 0, SMALL_MAP);
		send_call(client, 0, NULL);
		expect(client, BR_DEAD_REPLY);
		become_manager(manager);
		round_trip(client, 0, manager, NULL);
	}
	expect_nothing(first);
}

SCENARIO(replacing_dead_manager_requires_same_euid)
{
	struct binder *first = new_process_with_euid(TEST_UID),
		      *next_manager = new_process_with_euid(TEST_UID);
	struct binder *unrelated_process = new_process_with_euid(TEST_UID + 1),
		      *root = new_process();

	become_manager(first);
	kill_and_wait_for_release(first);
	CHECK_EQ(try_to_become_manager(unrelated_process), -EPERM);
	CHECK_EQ(try_to_become_manager(root), -EPERM);
	become_manager(next_manager);
	round_trip(root, 0, next_manager, NULL);
}

SCENARIO(handle_0_reaches_new_manager_while_old_is_referenced)
{
	struct binder *old_manager = new_manager(), *client = new_process();

	command(client, BC_ACQUIRE, 0);
	kill_and_wait_for_release(old_manager);
	send_call(client, 0, NULL);
	expect_error(client, BR_DEAD_REPLY, EINVAL);
	round_trip(client, 0, new_manager(), NULL);
}

SCENARIO(acquiring_new_manager_while_old_is_referenced_uses_next_handle)
{
	struct binder *old_manager = new_manager(), *client = new_process(), *next_manager;

	command(client, BC_ACQUIRE, 0);
	kill_and_wait_for_release(old_manager);
	next_manager = new_manager();
	command(client, BC_ACQUIRE, 0);
	round_trip(client, 1, next_manager, NULL);
}

TEST(manager_process_cannot_call_handle_0)
{
	struct binder *manager = binder_open(), *second_open = binder_open();

	become_manager(manager);
	send_call(manager, 0, NULL);
	expect_error(manager, BR_FAILED_REPLY, EINVAL);
	send_call(second_open, 0, NULL);
	expect_error(second_open, BR_FAILED_REPLY, EINVAL);
}

TEST(manager_cannot_acquire_handle_0)
{
	struct binder *manager = binder_open();

	become_manager(manager);
	CHECK_EQ(try_command(manager, BC_ACQUIRE, 0), -EINVAL);
	CHECK_EQ(try_command(manager, BC_INCREFS, 0), -EINVAL);
}

SCENARIO(references_on_handle_0_do_not_notify_manager)
{
	struct binder *manager = new_manager(), *client = new_process();

	command(client, BC_INCREFS, 0);
	command(client, BC_ACQUIRE, 0);
	expect_nothing(manager);
	command(client, BC_RELEASE, 0);
	command(client, BC_DECREFS, 0);
	expect_nothing(manager);
	round_trip(client, 0, manager, NULL);
}

SCENARIO(manager_node_is_translated_to_handle_0)
{
	struct binder *manager = new_manager(), *client = new_process();
	struct parcel parcel = {};

	put_binder(&parcel, 0, 0, 0);
	deliver_call(client, 0, manager, NULL);
	send_reply(manager, &parcel);
	expect(manager, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(acquire_received_handle(client, await(client, BR_REPLY).txn, 0), 0);
}

SCENARIO(sending_handle_0_requires_reference)
{
	struct binder *manager = new_manager(), *client = new_process();
	struct parcel parcel = {};

	put_handle(&parcel, 0);
	send_call(client, 0, &parcel);
	expect_error(client, BR_FAILED_REPLY, EINVAL);
	command(client, BC_ACQUIRE, 0);
	CHECK_EQ(get_txn_object(deliver_call(client, 0, manager, &parcel), 0)->type,
		 BINDER_TYPE_BINDER);
}
