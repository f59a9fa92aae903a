// SPDX-License-Identifier: GPL-2.0
/* What `ps -o wchan` shows for a thread that waits in the driver. Tools look for "binder". */
#include "fixture.h"

static void check_waits_in_binder(struct binder *thread)
{
	char name[512];

	require(WAIT_CHANNELS);
	/* It is 0 until the thread has left its run queue. */
	WAIT_UNTIL(strcmp(read_file(name, sizeof(name), "/proc/%d/wchan", get_actor_tid(thread)),
			  "0"));
	if (strncmp(name, "binder", strlen("binder")))
		FAIL("the thread waits in %s", name);
}

SCENARIO(idle_thread_wchan_starts_with_binder)
{
	struct binder *server = new_manager();

	start_read(server);
	check_waits_in_binder(server);
}

SCENARIO(caller_wchan_starts_with_binder)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	start_read(client);
	check_waits_in_binder(client);
}

SCENARIO(freezer_wchan_starts_with_binder)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_freeze_info info = { get_actor_pid(server), true, LONG_TIMEOUT_MS };

	oneway(client, 0, NULL);
	start_ioctl(client, BINDER_FREEZE, &info);
	check_waits_in_binder(client);
}
