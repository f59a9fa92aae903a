// SPDX-License-Identifier: GPL-2.0
/*
 * Privileged containers inherit the host's /dev/binder. The host may share it with them, but no
 * container can call another through it. The C driver has no such node outside binderfs.
 */
#include <fcntl.h>
#include <sched.h>

#define TEST_ISOLATION NO_ISOLATION
#include "module.h"

#define NODE "/dev/binder"

static void reload_driver(void)
{
	if (!driver_is_rust())
		SKIP("the C driver creates no nodes in /dev");
	ensure_unloaded();
	SYS(load_driver("devices=binder,binder1"));
}

static struct binder *start_container(void)
{
	struct binder *init = new_child(MAIN_PROCESS);

	SYS(unshare(CLONE_NEWIPC));
	return init;
}

static struct binder *open_in_container(struct binder *container, const char *path)
{
	struct binder *process = new_child(container);

	binder_attach(process, path, 0, DEFAULT_MAP_SIZE);
	command(process, BC_ENTER_LOOPER);
	return process;
}

static struct binder *start_manager_in(struct binder *container, const char *path)
{
	struct binder *manager = open_in_container(container, path);

	become_manager(manager);
	return manager;
}

SCENARIO(open_fails_when_manager_is_in_another_container)
{
	struct binder *first, *second, *manager;
	int log;

	reload_driver();
	log = open_kernel_log();
	first = start_container();
	second = start_container();
	manager = start_manager_in(first, NODE);
	switch_to(second);
	CHECK_ERRNO(open(NODE, O_RDWR), EBUSY);
	switch_to(MAIN_PROCESS);
	expect_line(read_kernel_log(log),
		    "*open failed: the context manager is in another container; *standard_nodes=0*");

	check_round_trip(open_in_container(first, NODE), manager);
	check_round_trip(open_in_container(MAIN_PROCESS, NODE), manager);
	kill_process(manager);
	manager = start_manager_in(second, NODE);
	check_round_trip(open_in_container(second, NODE), manager);
}

SCENARIO(client_that_opened_first_cannot_call_manager_in_another_container)
{
	struct binder *client, *manager;

	reload_driver();
	client = open_in_container(start_container(), NODE);
	manager = start_manager_in(start_container(), NODE);
	send_call(client, 0, NULL);
	expect_error(client, BR_FAILED_REPLY, EPERM);
	expect_nothing(manager);
}

SCENARIO(containers_can_call_host_manager_but_not_each_other)
{
	struct binder *manager, *service, *client;
	uint32_t handle;

	reload_driver();
	manager = start_manager_in(MAIN_PROCESS, NODE);
	service = open_in_container(start_container(), NODE);
	client = open_in_container(start_container(), NODE);
	handle = look_up_handle(manager, client, publish_node(manager, service, 0));
	send_oneway(client, handle, NULL);
	expect_error(client, BR_FAILED_REPLY, EPERM);
	expect_nothing(service);
}

/* Containers do not inherit these by default, and the C driver allows them to be shared. */
SCENARIO(containers_can_share_nonstandard_node_and_binderfs_device)
{
	static const char *const paths[] = { "/dev/binder1", "/mnt/fs/binder" };

	reload_driver();
	enter_scratch_directory();
	SYS(mount_binderfs("fs", NULL));
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		struct binder *manager = start_manager_in(start_container(), paths[i]);

		check_round_trip(open_in_container(start_container(), paths[i]), manager);
	}
}
