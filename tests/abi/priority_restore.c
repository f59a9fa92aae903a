// SPDX-License-Identifier: GPL-2.0
/* Restoring a saved priority undoes all the driver's changes, and no change by another task. */
#include <stdio.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "scheduling.h"

#define CPU_GROUPS "/dev/cpu-cgroups"

/* Android's C driver restores a priority regardless of rlimits and of changes by other tasks. */
#define LIMITED(nice) (driver_is_android_c() ? 0 : (nice))

/* Equivalent to renice or chrt by root. */
static void renice_to_19(struct binder *thread)
{
	switch_to(MAIN_PROCESS);
	set_priority(thread, SCHED_OTHER, 19);
}

/* Returns a server with a default of nice 0 that has an incoming transaction from `client`. */
static struct binder *new_limited_server(rlim_t nice_limit, struct binder *client)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 0, NO_MINIMUM);

	limit_priority(server, 0, nice_limit);
	deliver_call(client, 0, server, NULL);
	return server;
}

SCENARIO(reply_does_not_undo_renice_without_privilege)
{
	struct binder *server = new_limited_server(0, new_process());

	renice_to_19(server);
	send_reply(server, NULL);
	check_priority(server, SCHED_OTHER, LIMITED(19));
}

SCENARIO(reply_undoes_renice_within_rlimit_nice)
{
	struct binder *server = new_limited_server(NICE_RLIMIT(10), new_client_at(SCHED_OTHER, 15));

	check_priority(server, SCHED_OTHER, 15);
	renice_to_19(server);
	send_reply(server, NULL);
	check_priority(server, SCHED_OTHER, LIMITED(10));
}

SCENARIO(thread_exit_during_transaction_does_not_undo_renice)
{
	struct binder *server = new_limited_server(0, new_process());

	renice_to_19(server);
	exit_thread(server);
	check_priority(server, SCHED_OTHER, 19);
}

static void check_renice_survives_nesting(bool is_in_inner_call)
{
	struct ref ref = new_ref(NO_MINIMUM);
	struct binder *server = ref.owner, *client = ref.holder;

	set_priority(client, SCHED_OTHER, 15);
	limit_priority(server, 0, NICE_RLIMIT(10));
	deliver_call(client, ref.handle, server, NULL);
	if (!is_in_inner_call)
		renice_to_19(server);
	deliver_call(server, 0, client, NULL);
	set_priority(client, SCHED_OTHER, 12);
	deliver_call(client, ref.handle, server, NULL);
	check_priority(server, SCHED_OTHER, 12);
	if (is_in_inner_call)
		renice_to_19(server);
	deliver_reply(server, client, NULL);
	check_priority(server, SCHED_OTHER, is_in_inner_call ? 15 : 19);
	deliver_reply(client, server, NULL);
	send_reply(server, NULL);
	check_priority(server, SCHED_OTHER, LIMITED(10));
}

SCENARIO(renice_before_nested_call_limits_outer_restore)
{
	check_renice_survives_nesting(false);
}

SCENARIO(renice_during_nested_call_limits_outer_restore)
{
	check_renice_survives_nesting(true);
}

SCENARIO(renice_during_nested_call_limits_restore_from_real_time)
{
	struct ref ref;

	require_policy_inheritance();
	ref = new_ref(INHERIT_RT | NO_MINIMUM);
	set_priority(ref.holder, SCHED_FIFO, 20);
	limit_priority(ref.owner, 20, NICE_RLIMIT(10));
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	deliver_call(ref.owner, 0, ref.holder, NULL);
	set_priority(ref.holder, SCHED_OTHER, 12);
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	renice_to_19(ref.owner);
	deliver_reply(ref.owner, ref.holder, NULL);
	check_priority(ref.owner, SCHED_FIFO, 20);
	deliver_reply(ref.holder, ref.owner, NULL);
	send_reply(ref.owner, NULL);
	check_priority(ref.owner, SCHED_OTHER, LIMITED(10));
}

SCENARIO(wait_after_oneway_transaction_undoes_renice_within_rlimit_nice)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 0, MINIMUM(SCHED_OTHER, -5));

	free_buffer(server, deliver_oneway(new_process(), 0, server, NULL));
	limit_priority(server, 0, NICE_RLIMIT(10));
	renice_to_19(server);
	start_read(server);
	check_priority(server, SCHED_OTHER, LIMITED(10));
}

static struct binder *reply_after_losing_real_time(rlim_t real_time_limit)
{
	struct binder *server = new_manager_at(SCHED_FIFO, 20, INHERIT_RT | NO_MINIMUM);

	limit_priority(server, real_time_limit, 0);
	deliver_call(new_client_at(SCHED_FIFO, 3), 0, server, NULL);
	renice_to_19(server);
	send_reply(server, NULL);
	return server;
}

SCENARIO(reply_does_not_restore_real_time_without_privilege)
{
	struct priority after = driver_is_android_c() ? FIFO(20) : NORMAL(19);

	check_priority(reply_after_losing_real_time(0), after.policy, after.value);
}

SCENARIO(reply_restores_real_time_up_to_rlimit_rtprio)
{
	require_policy_inheritance();
	check_priority(reply_after_losing_real_time(5), SCHED_FIFO, driver_is_android_c() ? 20 : 5);
}

/* The scheduler resets the timer slack of a thread that becomes real-time. */
#define SLACK_NS 123456

static struct binder *new_server_with_slack(uint32_t object_flags)
{
	struct binder *server = new_server(object_flags);

	SYS(prctl(PR_SET_TIMERSLACK, SLACK_NS));
	return server;
}

static void check_slack_is_restored(struct binder *process)
{
	long slack = read_field("", "/proc/%d/timerslack_ns", get_actor_pid(process));

	CHECK_EQ(slack == SLACK_NS, !driver_is_android_c());
}

SCENARIO(reply_restores_timer_slack)
{
	struct binder *server = new_server_with_slack(INHERIT_RT | NO_MINIMUM);

	check_inherited(server, FIFO(10), driver_inherits_policies() ? FIFO(10) : NORMAL(0));
	STEP(check_slack_is_restored(server));
}

SCENARIO(wait_after_oneway_transaction_restores_timer_slack)
{
	struct binder *server = new_server_with_slack(MINIMUM(SCHED_FIFO, 10));

	deliver_oneway(new_process(), 0, server, NULL);
	start_read(server);
	STEP(check_slack_is_restored(server));
}

SCENARIO(thread_exit_during_transaction_restores_timer_slack)
{
	struct binder *server = new_server_with_slack(INHERIT_RT | NO_MINIMUM);

	deliver_call(new_client_at(SCHED_FIFO, 10), 0, server, NULL);
	exit_thread(server);
	STEP(check_slack_is_restored(server));
}

SCENARIO(timer_slack_survives_normal_call_nested_in_real_time_call)
{
	struct binder *server = new_server_with_slack(INHERIT_RT | NO_MINIMUM);
	struct binder *client = new_client_at(SCHED_FIFO, 10);
	uint32_t handle = publish_node(client, server, OBJECT, NO_MINIMUM);

	deliver_call(client, 0, server, NULL);
	deliver_call(server, handle, client, NULL);
	set_priority(client, SCHED_OTHER, 5);
	round_trip(client, 0, server, NULL);
	deliver_reply(client, server, NULL);
	deliver_reply(server, client, NULL);
	STEP(check_slack_is_restored(server));
}

static uint64_t get_time_slice(void)
{
	struct sched_attributes sched_attributes;

	SYS(syscall(SYS_sched_getattr, 0, &sched_attributes, sizeof(sched_attributes), 0));
	return sched_attributes.runtime;
}

SCENARIO(reply_restores_custom_time_slice)
{
	struct sched_attributes requested = {
		.size = sizeof(requested), .nice = 3, .runtime = 7654321
	};
	struct binder *server = new_server(INHERIT_RT | NO_MINIMUM);

	SYS(syscall(SYS_sched_setattr, 0, &requested, 0));
	CHECK_EQ(get_time_slice(), requested.runtime);
	check_inherited(server, FIFO(10), driver_inherits_policies() ? FIFO(10) : NORMAL(0));
	switch_to(server);
	CHECK_EQ(get_time_slice(), requested.runtime);
}

/*
 * A real-time thread could not run in a cgroup without runtime. The cgroup is in a separate
 * hierarchy: in the unified one, the test's whole cgroup would lose its runtime too. Switches to
 * MAIN_PROCESS.
 */
static void deny_real_time_runtime(struct binder *process)
{
	char group[32];

	require_intrusive_mode("mounts a cgroup hierarchy and creates a cgroup");
	switch_to(MAIN_PROCESS);
	CHECK(!mkdir(CPU_GROUPS, 0755) || errno == EEXIST);
	if (mount("cpu", CPU_GROUPS, "cgroup", 0, "cpu") && errno != EBUSY)
		SKIP("the kernel has no cpu cgroups");
	snprintf(group, sizeof(group), CPU_GROUPS "/%d", get_actor_pid(process));
	SYS(mkdir(group, 0755));
	write_file(strrchr(group, '/') + 1, "%s/cgroup.procs", group);
	if (!sched_setscheduler(get_actor_tid(process), SCHED_FIFO, &(struct sched_param){ 1 }))
		SKIP("the kernel has no real-time groups");
	CHECK_EQ(errno, EPERM);
}

static void check_is_not_real_time(struct binder *thread)
{
	CHECK_EQ(SYS(sched_getscheduler(get_actor_tid(thread))) & ~SCHED_RESET_ON_FORK,
		 SCHED_OTHER);
}

static void check_real_time_is_not_inherited(uint32_t object_flags, struct priority caller)
{
	struct binder *server = new_server(object_flags);
	struct binder *client = new_client_at(caller.policy, caller.value);

	deny_real_time_runtime(server);
	for (int is_waiting = 0; is_waiting <= 1; is_waiting++) {
		if (is_waiting)
			start_read(server);
		deliver_call(client, 0, server, NULL);
		check_is_not_real_time(server);
		deliver_reply(server, client, NULL);
		check_priority(server, SCHED_OTHER, 3);
	}
}

SCENARIO(real_time_is_not_inherited_in_cgroup_without_runtime)
{
	check_real_time_is_not_inherited(INHERIT_RT | NO_MINIMUM, FIFO(10));
}

SCENARIO(real_time_minimum_is_not_applied_in_cgroup_without_runtime)
{
	check_real_time_is_not_inherited(MINIMUM(SCHED_RR, 10), NORMAL(0));
}

SCENARIO(real_time_is_not_restored_in_cgroup_without_runtime)
{
	struct binder *server = new_manager_at(SCHED_FIFO, 20, NO_MINIMUM);

	deliver_call(new_process(), 0, server, NULL);
	/* The C driver has left it real-time, and such a thread cannot be moved. */
	set_policy(get_actor_tid(server), SCHED_OTHER, 0);
	deny_real_time_runtime(server);
	reply(server, NULL);
	check_is_not_real_time(server);
	start_read(server);
	check_is_not_real_time(server);
}
