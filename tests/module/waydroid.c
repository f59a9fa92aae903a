// SPDX-License-Identifier: GPL-2.0
/* The steps by which Waydroid gets its devices, on a host that has not loaded the driver. */
#include <fcntl.h>
#include <sched.h>
#include <string.h>

#include "module.h"

static const char *const names[] = { "anbox-binder", "anbox-vndbinder", "anbox-hwbinder" };

static void set_up_host(void)
{
	CHECK(!is_binderfs_registered());
	/* No shell removes these quotes. */
	SYS(load_as_binder_linux("devices=\"anbox-binder,anbox-vndbinder,anbox-hwbinder\""));
	CHECK(is_binderfs_registered());
	SYS(unshare(CLONE_NEWNS));
	SYS(mount_binderfs(BINDERFS, NULL));
	CHECK_STR(list_directory(BINDERFS),
		  "anbox-binder anbox-hwbinder anbox-vndbinder binder-control features");
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		char *dev_path = format("/dev/%s", names[i]);
		int linked;

		CHECK_ERRNO(add_device(BINDERFS, names[i]), EEXIST);
		/*
		 * If the driver has created a node, symlink() fails and the node is used instead.
		 */
		linked = symlink(format(BINDERFS "/%s", names[i]), dev_path);
		CHECK_EQ(linked ? errno : 0, driver_is_rust() ? EEXIST : 0);
		SYS(chmod(dev_path, 0666));
	}
}

/* The container has its own /dev, with the host's nodes bound to Android's names. */
static struct binder *start_container(void)
{
	struct binder *init = new_child(MAIN_PROCESS);

	enter_scratch_directory();
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		const char *android_name = strchr(names[i], '-') + 1;

		close(SYS(creat(android_name, 0)));
		SYS(mount(format("/dev/%s", names[i]), android_name, NULL, MS_BIND, NULL));
	}
	SYS(mount("/mnt", "/dev", NULL, MS_MOVE, NULL));
	return init;
}

static struct binder *open_as_user(struct binder *parent, const char *prefix, const char *name)
{
	struct binder *process = new_child(parent);

	become_user(1000);
	binder_attach(process, format("/dev/%s%s", prefix, name), 0, DEFAULT_MAP_SIZE);
	return process;
}

static void run_waydroid_steps(void)
{
	struct binder *init;

	ensure_unloaded();
	set_up_host();
	init = start_container();
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		const char *android_name = strchr(names[i], '-') + 1;
		struct binder *manager = open_as_user(init, "", android_name);

		become_manager(manager);
		command(manager, BC_ENTER_LOOPER);
		check_round_trip(open_as_user(init, "", android_name), manager);
		check_round_trip(open_as_user(MAIN_PROCESS, "anbox-", android_name), manager);
	}
}

BARE_TEST(host_calls_container_managers_after_waydroid_setup)
{
	run_scenario(run_waydroid_steps);
}
