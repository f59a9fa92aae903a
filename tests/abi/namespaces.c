// SPDX-License-Identifier: GPL-2.0
/* Pids and uids across namespaces. */
#include <sched.h>

#include "fixture.h"

/* Returns a process whose children, but not itself, are in a new pid namespace that has an init. */
static struct binder *new_container(void)
{
	struct binder *parent = new_child(MAIN_PROCESS);

	require(PID_NAMESPACES);
	SYS(unshare(CLONE_NEWPID));
	new_child(parent);
	return parent;
}

static struct binder *new_process_in(struct binder *container, pid_t inner_pid)
{
	struct binder *process = new_child_with_pid(container, inner_pid);

	binder_attach(process, binder_device, 0, SMALL_MAP);
	return process;
}

SCENARIO(sender_pid_is_translated_to_receiver_namespace)
{
	struct binder *container = new_container();
	struct binder *server = new_process_in(container, 2);

	become_manager(server);
	CHECK_EQ(deliver_call(new_process_in(container, 7), 0, server, NULL).sender_pid, 7);
	reply(server, NULL);
	CHECK_EQ(deliver_call(new_process(), 0, server, NULL).sender_pid, 0);
}

SCENARIO(receiver_in_parent_namespace_sees_outer_sender_pid)
{
	struct binder *server = new_manager(), *client = new_process_in(new_container(), 2);

	CHECK_EQ(deliver_call(client, 0, server, NULL).sender_pid, get_actor_pid(client));
}

SCENARIO(sender_euid_is_translated_to_receiver_user_namespace)
{
	struct binder *server = new_manager(), *client = new_process();
	const uid_t unmapped = -1;

	require(USER_NAMESPACES);
	switch_to(server);
	SYS(unshare(CLONE_NEWUSER));
	switch_to(MAIN_PROCESS);
	write_file("5 1000 1", "/proc/%d/uid_map", get_actor_pid(server));
	CHECK_EQ(deliver_oneway(client, 0, server, NULL).sender_euid, unmapped);
	switch_to(client);
	SYS(seteuid(1000));
	CHECK_EQ(deliver_call(client, 0, server, NULL).sender_euid, 5);
}

static bool is_frozen(struct binder *sender, uint32_t handle)
{
	send_oneway(sender, handle, NULL);
	return read_next_return(sender).code == BR_TRANSACTION_PENDING_FROZEN;
}

SCENARIO(freeze_resolves_pid_in_caller_namespace)
{
	struct binder *outside = new_manager();
	struct binder *inside = new_process_in(new_container(), get_actor_pid(outside));
	uint32_t handle = publish_node(inside, outside, OBJECT, 0);

	CHECK_EQ(set_frozen(inside, get_actor_pid(outside), true, 0), 0);
	/* The C driver interprets the pid in the initial namespace. */
	CHECK_EQ(is_frozen(outside, handle), driver_is_rust());
	CHECK_EQ(is_frozen(inside, 0), !driver_is_rust());
}

SCENARIO(freeze_ioctls_reject_pids_outside_caller_namespace)
{
	struct binder *outside = new_process(), *inside = new_process_in(new_container(), 2);
	struct binder_frozen_status_info local = { .pid = 2 },
					 foreign = { .pid = get_actor_pid(outside) };
	int local_status = driver_is_rust() ? 0 : -EINVAL;
	int foreign_status = driver_is_rust() ? -EINVAL : 0;

	CHECK_EQ(binder_ioctl(inside, BINDER_GET_FROZEN_INFO, &local), local_status);
	CHECK_EQ(set_frozen(inside, local.pid, true, 0), local_status);
	CHECK_EQ(binder_ioctl(inside, BINDER_GET_FROZEN_INFO, &foreign), foreign_status);
	CHECK_EQ(set_frozen(inside, foreign.pid, true, 0), foreign_status);
}

SCENARIO(process_in_child_namespace_can_be_frozen_by_outer_pid)
{
	struct binder *inside = new_process_in(new_container(), 2), *outside = new_process();

	become_manager(inside);
	freeze_process(outside, inside);
	CHECK(is_frozen(outside, 0));
}
