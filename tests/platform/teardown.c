// SPDX-License-Identifier: GPL-2.0
/* Which task runs the teardown of a file. The C driver always defers it to the workqueue. */
#include <sched.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "binder.h"
#include "cgroups.h"
#include "files.h"
#include "peer.h"
#include "support/logs.h"

#define TRACING "/sys/kernel/tracing"
#define WORK_EVENT TRACING "/events/workqueue/workqueue_execute_start/enable"
#define SUBTREE_CONTROL "/sys/fs/cgroup/cgroup.subtree_control"

static bool has_worker_run(void)
{
	static char text[256 * 1024];

	return strstr(read_file(text, sizeof(text), TRACING "/trace"), "function binder_");
}

/* Closes the device, and returns whether a worker has run the teardown. */
static bool is_released_by_worker(struct binder *device)
{
	write_file("", TRACING "/trace");
	write_file("1", WORK_EVENT);
	binder_close(device);
	if (!driver_is_rust())
		WAIT_UNTIL(has_worker_run());
	write_file("0", WORK_EVENT);
	return has_worker_run();
}

TEST(low_priority_task_defers_teardown_to_worker)
{
	struct binder *first = binder_open(), *second = binder_open();

	require_global_trace_buffer();
	SYS(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){}));
	CHECK(is_released_by_worker(first));
	SYS(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){}));
	SYS(setpriority(PRIO_PROCESS, 0, 19));
	CHECK(is_released_by_worker(second));
	CHECK_EQ(getpriority(PRIO_PROCESS, 0), 19);
}

TEST(task_in_cpu_cgroup_defers_teardown_to_worker)
{
	char controllers[256], enabled_controllers[256];
	struct peer app;
	pid_t pid;

	require_global_trace_buffer();
	require(CGROUP2);
	read_file(controllers, sizeof(controllers), "/sys/fs/cgroup/cgroup.controllers");
	if (!strstr(controllers, "cpu "))
		SKIP("this kernel has no CPU controller");
	read_file(enabled_controllers, sizeof(enabled_controllers), SUBTREE_CONTROL);
	PEER(&app) {
		move_to_new_cgroup(getpid(), "cpu");
		write_file("1", CGROUP "/cpu.weight", getpid());
		CHECK(is_released_by_worker(binder_open()));
	}
	pid = app.pid;
	join_peer(&app);
	remove_cgroup(pid);
	if (!strstr(enabled_controllers, "cpu ") && !strstr(enabled_controllers, "cpu\n"))
		write_file("-cpu", SUBTREE_CONTROL);
}

/* At its own priority, the task would block every real-time task below it meanwhile. */
TEST(real_time_task_defers_large_teardown_to_worker)
{
	struct binder *manager = binder_open(), *app = binder_open();
	struct peer sender;

	require_global_trace_buffer();
	require(REAL_TIME_POLICIES);
	become_manager(manager);
	PEER(&sender) {
		struct binder *self = binder_open();

		for (int i = 0; i < 100; i++)
			oneway(self, 0, NULL);
	}
	join_peer(&sender);
	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	CHECK(is_released_by_worker(manager));
	CHECK_EQ(is_released_by_worker(app), !driver_is_rust());
}

/* The C driver does not wait for its worker. */
TEST(deadline_task_does_not_wait_for_worker_in_small_teardown)
{
	require_global_trace_buffer();
	/* The argument of sched_setattr(), which the C library may lack. */
	struct {
		uint32_t size, policy;
		uint64_t flags, priorities, runtime, deadline, period;
	} schedule = { sizeof(schedule), SCHED_DEADLINE, .runtime = 50000000, .deadline = 100000000 };
	struct binder *device = binder_open();

	SYS(syscall(SYS_sched_setattr, 0, &schedule, 0));
	CHECK_EQ(is_released_by_worker(device), !driver_is_rust());
}
