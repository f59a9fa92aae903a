// SPDX-License-Identifier: GPL-2.0
/* A mount's `summary`, `devices`, `waits` and `processes` show only its pid namespace. */
#include <sched.h>
#include <stdio.h>
#include <string.h>

#include "support/logs.h"
#include "support/mounts.h"

#define HOST_DEVICE "/mnt/host/binder"

/* Inside, the pids are 1 for init, 2 for the manager and 3 for the app. */
struct container {
	struct binder *init, *manager, *app;
};

static struct binder *start_process(struct binder *parent, const char *name, const char *device)
{
	struct binder *process = set_thread_name(new_child(parent), name);

	binder_attach(process, device, 0, DEFAULT_MAP_SIZE);
	return process;
}

/* As a privileged container, it has root's capabilities and a binderfs of its own on BINDERFS. */
static struct container start_container(const char *manager_name, const char *app_name)
{
	struct binder *runtime = new_child(MAIN_PROCESS);
	struct container container;

	require(PID_NAMESPACES);
	require(IPC_NAMESPACES);
	SYS(unshare(CLONE_NEWNS | CLONE_NEWPID | CLONE_NEWIPC));
	container.init = new_child(runtime);
	SYS(mount_binderfs(BINDERFS, "stats=global"));
	container.manager = start_process(container.init, manager_name, BINDERFS "/binder");
	become_manager(container.manager);
	command(container.manager, BC_ENTER_LOOPER);
	container.app = start_process(container.init, app_name, BINDERFS "/binder");
	return container;
}

static void set_up_test(void)
{
	if (!driver_is_rust())
		SKIP("the C driver has no such files");
	enter_scratch_directory();
	SYS(mount_binderfs("host", NULL));
}

/* Creates entries for the three logs: a ref, a failure, an async backlog and a pending reply. */
static void create_problems(struct binder *manager, struct binder *app)
{
	publish_node(manager, app, 0);
	send_call(app, 99, NULL);
	expect(app, BR_FAILED_REPLY);
	begin_call(app, 0, NULL, manager);
	app = new_thread(app);
	oneway(app, 0, SIZED(DEFAULT_MAP_SIZE / 2 - 1024));
	oneway(app, 0, NULL);
}

static char *read_diagnostic_logs(void)
{
	return format("%s%s%s%s", read_log("summary"), read_log("devices"), read_log("waits"),
		      read_log("processes"));
}

SCENARIO(container_logs_show_only_local_processes_with_local_pids)
{
	struct container local, other;
	struct binder *host_manager;
	char *text;

	require(BINDER_DEBUGFS);
	set_up_test();
	host_manager = set_thread_name(new_manager_at(HOST_DEVICE), "secret-host");
	create_problems(host_manager,
			set_thread_name(new_process_at(HOST_DEVICE), "secret-host-app"));
	other = start_container("secret-manager", "secret-app");
	create_problems(other.manager, other.app);
	local = start_container("manager", "app");
	create_problems(local.manager, local.app);

	switch_to(local.init);
	await_line("summary", "long wait: 3 \"app\" for * to 2 \"manager\", whose thread 2 has not replied");
	await_line("waits", "backlog: 2 \"manager\" has not read * from 3 \"app\", *");
	text = read_diagnostic_logs();
	CHECK(!strstr(text, "secret"));
	CHECK_EQ(count_lines(read_log("summary"), "device *"), 3);
	CHECK_EQ(count_lines(read_log("devices"), "device *"), 3);
	expect_line(text, "device binder of binderfs *: manager 2 \"manager\"");
	expect_line(text, "nearly full buffer: 2 \"manager\" *; 3 \"app\" holds *");
	expect_line(text, "recent failures: 1 because no such handle* from 3 \"app\" on *");
	expect_line(text, "  3:3 \"app\" -> 2:2 \"manager\" transaction *");
	CHECK_EQ(count_lines(text, "process *"), 2);
	expect_line(text, "process 2 \"manager\" on *\n  refs: 1 to objects of 3 \"app\"");

	switch_to(MAIN_PROCESS);
	for (int is_debugfs = 0; is_debugfs <= 1; is_debugfs++) {
		text = is_debugfs ? read_whole_file(DEBUGFS "/processes") : read_log("processes");
		expect_line(text, "process %d \"secret-host\" on *", get_actor_pid(host_manager));
		expect_line(text, "process # \"secret-app\" on *");
		expect_line(text, "process # \"app\" on *");
	}
}

/* As Waydroid's container and its host do. */
SCENARIO(process_outside_container_is_logged_with_pid_0_and_no_name)
{
	struct binder *host_manager, *client;
	struct container container;

	set_up_test();
	host_manager = set_thread_name(new_manager_at(HOST_DEVICE), "secret-host");
	container = start_container("manager", "app");
	client = start_process(container.init, "client", HOST_DEVICE);
	command(client, BC_ACQUIRE, 0);
	begin_call(client, 0, NULL, host_manager);

	switch_to(container.init);
	await_line("summary", "long wait: 4 \"client\" for * to 0 \"\", whose thread 0 has not replied");
	expect_line(read_log("waits"), "  4:4 \"client\" -> 0:0 \"\" transaction *");
	expect_line(read_log("processes"), "  refs: 1 to objects of 0 \"\"");
	CHECK(!strstr(read_diagnostic_logs(), "secret"));
}

SCENARIO(dead_process_name_appears_only_in_its_container)
{
	struct container first, second;
	uint32_t handle;

	set_up_test();
	first = start_container("secret-manager", "secret-app");
	second = start_container("manager", "app");
	handle = publish_node(first.manager, first.app, 0);
	kill_process(first.app);
	send_call(first.manager, handle, NULL);
	expect(first.manager, BR_DEAD_REPLY);

	switch_to(first.init);
	expect_line(read_log("processes"), "  refs: 1 to objects of 3 \"secret-app\", which is dead");
	expect_line(read_log("summary"), "recent failures: * from 2 \"secret-manager\" to 3 \"secret-app\" on *");
	switch_to(second.init);
	CHECK(!strstr(read_diagnostic_logs(), "secret"));
	expect_line(read_log("summary"), "nothing is wrong");
}

SCENARIO(container_logs_include_nested_pid_namespaces)
{
	struct container container;
	struct binder *sandbox;

	set_up_test();
	container = start_container("manager", "app");
	sandbox = new_child(container.init);
	SYS(unshare(CLONE_NEWPID));
	start_process(sandbox, "nested", BINDERFS "/binder");

	switch_to(container.init);
	expect_line(read_log("processes"), "process 5 \"nested\" on *");
}
