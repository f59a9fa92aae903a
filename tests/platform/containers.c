// SPDX-License-Identifier: GPL-2.0
/* Mounts in namespaces, and Android's startup sequence in a container. */
#include <fcntl.h>
#include <sched.h>
#include <string.h>

#include "files.h"
#include "support/logs.h"
#include "support/mounts.h"

#define HOST_UID 100000
#define ANDROID_SYSTEM 1000
#define ANDROID_APP 10000

/* A process that is root in new namespaces, whose ids start at the host's `first_id`. */
static struct binder *new_namespace_root(uid_t first_id, int more_namespaces)
{
	struct binder *root = new_child(MAIN_PROCESS);

	require(USER_NAMESPACES);
	if (more_namespaces & CLONE_NEWIPC)
		require(IPC_NAMESPACES);
	if (more_namespaces & CLONE_NEWPID)
		require(PID_NAMESPACES);
	SYS(unshare(CLONE_NEWUSER | CLONE_NEWNS | more_namespaces));
	switch_to(MAIN_PROCESS);
	write_file(format("0 %u 65536", first_id), "/proc/%d/uid_map", get_actor_pid(root));
	write_file(format("0 %u 65536", first_id), "/proc/%d/gid_map", get_actor_pid(root));
	switch_to(root);
	become_user(0);
	return root;
}

TEST(unprivileged_mount_without_user_namespace_fails)
{
	enter_scratch_directory();
	become_user(1000);
	CHECK_ERRNO(mount_binderfs("fs", NULL), EPERM);
}

SCENARIO(user_namespace_root_mounts_and_owns_devices)
{
	struct binder *root = new_namespace_root(HOST_UID, 0);
	struct stat node;

	SYS(mount_binderfs("/mnt", NULL));
	SYS(add_device("/mnt", "extra"));
	CHECK_EQ(stat_path("/mnt/binder").st_uid, 0);
	binder_attach(root, "/mnt/extra", 0, DEFAULT_MAP_SIZE);
	become_manager(root);

	switch_to(MAIN_PROCESS);
	SYS(chdir(format("/proc/%d/root/mnt", get_actor_pid(root))));
	CHECK_EQ(stat_path("binder").st_uid, HOST_UID);
	CHECK_EQ(stat_path("binder-control").st_uid, HOST_UID);
	node = stat_path("extra");
	CHECK_EQ(node.st_uid, HOST_UID);
	CHECK_EQ(node.st_gid, HOST_UID);
}

SCENARIO(stats_global_in_user_namespace_fails_with_eperm)
{
	new_namespace_root(HOST_UID, CLONE_NEWIPC);
	CHECK_ERRNO(mount_binderfs("/mnt", "stats=global"), EPERM);
	SYS(mount_binderfs("/mnt", "max=3"));
	CHECK_ERRNO(mount(NULL, "/mnt", NULL, MS_REMOUNT, "stats=global"), EPERM);
	CHECK_ERRNO(add_device("/mnt", "fourth"), ENOSPC);
}

SCENARIO(devices_belong_to_host_root_if_user_namespace_maps_no_root)
{
	struct binder *user = new_child(MAIN_PROCESS);

	require(USER_NAMESPACES);
	become_user(1000);
	SYS(unshare(CLONE_NEWUSER | CLONE_NEWNS));
	SYS(mount_binderfs("/mnt", NULL));
	CHECK_ERRNO(open("/mnt/binder", O_RDWR), EACCES);
	switch_to(MAIN_PROCESS);
	CHECK_EQ(stat_path(format("/proc/%d/root/mnt/binder", get_actor_pid(user))).st_uid, 0);
}

SCENARIO(mount_outlives_its_ipc_namespace)
{
	struct binder *mounter;

	require(IPC_NAMESPACES);
	enter_scratch_directory();
	mounter = new_child(MAIN_PROCESS);
	SYS(unshare(CLONE_NEWIPC));
	SYS(mount_binderfs("fs", NULL));
	kill_process(mounter);

	SYS(add_device("fs", "extra"));
	check_separate_contexts(BINDERFS "/binder", "fs/binder", "fs/extra");
}

/* The lines of Android's init.rc that concern Binder, over the empty /dev that init starts with. */
static void run_android_init(const char *options)
{
	static const char *const names[] = { "binder", "hwbinder", "vndbinder" };

	SYS(mount("tmpfs", "/dev", "tmpfs", MS_NOSUID, "mode=0755"));
	SYS(mount_binderfs("/dev/binderfs", options));
	SYS(chmod("/dev/binderfs", 0755));
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		char *node = format("/dev/binderfs/%s", names[i]);

		SYS(symlink(node, format("/dev/%s", names[i])));
		SYS(chmod(node, 0666));
	}
}

/* What libbinder does when a process starts. */
static struct binder *start_android_process(struct binder *init, uid_t uid, const char *device)
{
	struct binder *process = new_child(init);
	struct binder_version version;
	uint32_t enable = 1;

	become_user(uid);
	binder_attach(process, device, 0, DEFAULT_MAP_SIZE);
	CHECK_EQ(binder_ioctl(process, BINDER_VERSION, &version), 0);
	CHECK_EQ(version.protocol_version, BINDER_CURRENT_PROTOCOL_VERSION);
	set_max_threads(process, 0);
	CHECK_EQ(read_whole_file("/dev/binderfs/features/oneway_spam_detection")[0], '1');
	CHECK_EQ(binder_ioctl(process, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &enable), 0);
	return process;
}

static struct binder *start_android_manager(struct binder *init, const char *device)
{
	struct binder *manager = start_android_process(init, ANDROID_SYSTEM, device);

	become_manager(manager);
	command(manager, BC_ENTER_LOOPER);
	return manager;
}

SCENARIO(android_init_sequence_provides_three_contexts_and_bugreport_logs)
{
	static const char *const devices[] = { "/dev/binder", "/dev/hwbinder", "/dev/vndbinder" };
	struct binder *managers[ARRAY_SIZE(devices)];

	run_android_init("stats=global");
	for (size_t i = 0; i < ARRAY_SIZE(devices); i++)
		managers[i] = start_android_manager(MAIN_PROCESS, devices[i]);
	for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
		struct binder *app = start_android_process(MAIN_PROCESS, ANDROID_APP, devices[i]);
		const char *context = strrchr(devices[i], '/') + 1;

		check_round_trip(app, managers[i]);
		expect_line(read_proc_section("state", managers[i]), "context %s", context);
		expect_line(read_proc_section("stats", app), "  BR_REPLY: 1");
		expect_line(read_log("transaction_log"), "#: call  from %d:%d to %d:0 context %s *",
			    IDS(app), get_actor_pid(managers[i]), context);
	}
}

struct container {
	struct binder *init, *manager, *app;
};

/* The pids inside are 1 for init, 2 for the manager and 3 for the app. */
static struct container start_container(uid_t first_id)
{
	struct container container;

	container.init = new_child(new_namespace_root(first_id, CLONE_NEWPID | CLONE_NEWIPC));
	run_android_init(NULL);
	container.manager = start_android_manager(container.init, "/dev/binder");
	container.app = start_android_process(container.init, ANDROID_APP, "/dev/binder");
	return container;
}

static void check_call_from_app(struct container container, uint32_t code)
{
	struct binder_transaction_data received = expect(container.manager, BR_TRANSACTION).txn;

	CHECK_EQ(received.code, code);
	CHECK_EQ(received.sender_pid, 3);
	CHECK_EQ(received.sender_euid, ANDROID_APP);
	expect_nothing(container.manager);
}

SCENARIO(concurrent_containers_are_isolated)
{
	struct binder *host_manager = new_manager();
	struct container one = start_container(HOST_UID), two = start_container(2 * HOST_UID);
	uint32_t handle;

	send_call(one.app, 0, PARCEL(.code = 1));
	send_call(two.app, 0, PARCEL(.code = 2));
	check_call_from_app(two, 2);
	check_call_from_app(one, 1);
	end_call(one.app, one.manager);
	end_call(two.app, two.manager);
	expect_nothing(host_manager);

	handle = publish_node(one.manager, one.app, 0);
	send_call(two.manager, handle, NULL);
	expect_error(two.manager, BR_FAILED_REPLY, EINVAL);
}

SCENARIO(container_restart_does_not_affect_other_container)
{
	struct container one = start_container(HOST_UID), two = start_container(2 * HOST_UID);

	begin_call(one.app, 0, NULL, one.manager);
	begin_call(two.app, 0, NULL, two.manager);
	kill_process(one.init);
	end_call(two.app, two.manager);

	one = start_container(3 * HOST_UID);
	check_round_trip(one.app, one.manager);
	check_round_trip(two.app, two.manager);
}
