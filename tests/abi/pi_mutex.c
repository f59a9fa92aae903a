// SPDX-License-Identifier: GPL-2.0
/* Transactions from a thread that holds a PI mutex for which a higher-priority thread waits. */
#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>

#include "scheduling.h"

static void *wait_for_mutex(void *futex_word)
{
	syscall(SYS_futex, futex_word, FUTEX_LOCK_PI_PRIVATE, 0, NULL);
	return NULL;
}

/* Returns when the waiter has blocked, since it has the higher priority on the same CPU. */
static void boost_with_pi_mutex(struct binder *thread, int real_time)
{
	static uint32_t futex_word;
	pthread_attr_t attributes;
	pthread_t waiter;

	require(REAL_TIME_POLICIES);
	switch_to(thread);
	pin_to_cpu(0, 0);
	SYS(syscall(SYS_futex, &futex_word, FUTEX_LOCK_PI_PRIVATE, 0, NULL));
	pthread_attr_init(&attributes);
	pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
	pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
	pthread_attr_setschedparam(&attributes, &(struct sched_param){ real_time });
	CHECK_EQ(pthread_create(&waiter, &attributes, wait_for_mutex, &futex_word), 0);
	while (!(__atomic_load_n(&futex_word, __ATOMIC_RELAXED) & FUTEX_WAITERS))
		sched_yield();
}

static void check_boosted(struct priority caller, struct priority inherited)
{
	struct binder *server = new_server(INHERIT_RT | NO_MINIMUM);
	struct binder *client = new_client_at(caller.policy, caller.value);

	if (driver_is_early_android16_c())
		inherited = caller;
	limit_priority(server, 99, NICE_RLIMIT(-20));
	boost_with_pi_mutex(client, 50);
	deliver_call(client, 0, server, NULL);
	check_priority(server, inherited.policy, inherited.value);
	deliver_reply(server, client, NULL);
	check_priority(server, SCHED_OTHER, 3);
}

SCENARIO(boosted_real_time_caller_passes_on_effective_priority)
{
	check_boosted(FIFO(10), driver_inherits_policies() ? FIFO(50) : NORMAL(0));
}

SCENARIO(boosted_normal_caller_passes_on_highest_priority_of_its_policy)
{
	check_boosted(NORMAL(5), driver_inherits_policies() ? NORMAL(-20) : NORMAL(5));
}

SCENARIO(boosted_server_does_not_save_effective_priority)
{
	struct binder *server = new_server(INHERIT_RT | NO_MINIMUM);
	struct binder *client = new_client_at(SCHED_OTHER, -4);

	boost_with_pi_mutex(server, 50);
	deliver_call(client, 0, server, NULL);
	check_priority(server, SCHED_OTHER, -4);
	deliver_reply(server, client, NULL);
	check_priority(server, SCHED_OTHER, 3);
}
