// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "scheduling.h"

static bool is_real_time(int policy)
{
	return policy == SCHED_FIFO || policy == SCHED_RR;
}

void require_policy_inheritance(void)
{
	require(REAL_TIME_POLICIES);
	if (!driver_inherits_policies())
		SKIP("mainline's C driver inherits only nice values");
}

void set_policy(pid_t tid, int policy, int real_time)
{
	if (is_real_time(policy))
		require(REAL_TIME_POLICIES);
	SYS(sched_setscheduler(tid, policy, &(struct sched_param){ real_time }));
}

void set_priority(struct binder *thread, int policy, int priority)
{
	set_policy(get_actor_tid(thread), policy, is_real_time(policy) ? priority : 0);
	if (!is_real_time(policy))
		SYS(setpriority(PRIO_PROCESS, get_actor_tid(thread), priority));
}

void check_priority(struct binder *thread, int policy, int priority)
{
	struct sched_param param;

	require(PRIORITY_INHERITANCE);
	CHECK_EQ(SYS(sched_getscheduler(get_actor_tid(thread))) & ~SCHED_RESET_ON_FORK, policy);
	SYS(sched_getparam(get_actor_tid(thread), &param));
	if (is_real_time(policy))
		CHECK_EQ(param.sched_priority, priority);
	else
		CHECK_EQ(getpriority(PRIO_PROCESS, get_actor_tid(thread)), priority);
}

void limit_priority(struct binder *process, rlim_t real_time, rlim_t nice_limit)
{
	switch_to(process);
	SYS(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ real_time, real_time }));
	SYS(setrlimit(RLIMIT_NICE, &(struct rlimit){ nice_limit, nice_limit }));
	SYS(setuid(TEST_UID));
}

struct binder *new_client_at(int policy, int priority)
{
	struct binder *process = new_child(MAIN_PROCESS);

	set_priority(process, policy, priority);
	binder_attach(process, binder_device, 0, SMALL_MAP);
	return process;
}

struct binder *new_manager_at(int policy, int priority, uint32_t object_flags)
{
	struct binder *manager = new_client_at(policy, priority);

	become_manager_with(manager, 0, 0, object_flags);
	command(manager, BC_ENTER_LOOPER);
	return manager;
}

struct binder *new_server(uint32_t object_flags)
{
	return new_manager_at(SCHED_OTHER, 3, object_flags);
}

void check_inherited(struct binder *server, struct priority caller, struct priority inherited)
{
	struct binder *client = new_client_at(caller.policy, caller.value);

	/* Once for a thread that dequeues a queued transaction, and once for one that is woken. */
	for (int is_waiting = 0; is_waiting <= 1; is_waiting++) {
		if (is_waiting)
			start_read(server);
		deliver_call(client, 0, server, NULL);
		check_priority(server, inherited.policy, inherited.value);
		send_reply(server, NULL);
		check_priority(server, SCHED_OTHER, 3);
		expect(server, BR_TRANSACTION_COMPLETE);
		await(client, BR_REPLY);
		check_priority(client, caller.policy, caller.value);
	}
}
