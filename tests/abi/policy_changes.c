// SPDX-License-Identifier: GPL-2.0
/*
 * Transactions run while another CPU repeatedly changes their thread's policy. One thread is both
 * caller and server, on two files, so that it never sleeps and reads its priority as often as
 * possible.
 */
#include <sys/syscall.h>
#include <time.h>

#include "peer.h"
#include "scheduling.h"

/* The two CPUs share a run queue's lock, which is very slow when they share one of the host's. */
#define MAX_ROUNDS 20000
#define MAX_SECONDS 3

#define TAINT_WARN_MASK (1 << 9)

struct fixture {
	struct binder *server, *client;
	uint32_t handle;
	/* The attributes that alternate with SCHED_OTHER. */
	struct sched_attributes alternate;
	_Atomic bool should_stop;
};

static void set_up_fixture(struct fixture *fixture, uint32_t object_flags,
			   struct sched_attributes alternate)
{
	struct binder *second_file;
	struct ref ref;

	require_intrusive_mode("occupies two CPUs, one of them at real-time priority");
	require(REAL_TIME_POLICIES);
	if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
		SKIP("the guest has one CPU");
	ref = new_ref(object_flags);
	second_file = new_thread(ref.owner);
	binder_attach(second_file, binder_device, 0, SMALL_MAP);
	fixture->handle = forward_handle(ref.holder, ref.handle, second_file);
	fixture->server = ref.owner;
	switch_to(fixture->server);
	fixture->client = binder_share(second_file);
	fixture->should_stop = false;
	fixture->alternate = alternate;
	fixture->alternate.size = sizeof(alternate);
}

static void toggle_policy_loop(void *argument)
{
	struct fixture *fixture = argument;
	pid_t tid = get_actor_tid(fixture->server);

	pin_to_cpu(0, 1);
	while (!fixture->should_stop) {
		/*
		 * A thread's deadline bandwidth is released some time after it leaves
		 * SCHED_DEADLINE.
		 */
		CHECK(!syscall(SYS_sched_setattr, tid, &fixture->alternate, 0) || errno == EBUSY);
		/* Unlike sched_setattr(), this keeps the nice value, and so hides no wrong one. */
		set_policy(tid, SCHED_OTHER, 0);
	}
}

/* A real-time priority that is misread as a nice value is far below -20. */
static void check_nice_stays_0(struct fixture *fixture)
{
	time_t end = time(NULL) + MAX_SECONDS;
	struct thread toggler;

	switch_to(MAIN_PROCESS);
	toggler = start_thread(toggle_policy_loop, fixture);
	switch_to(fixture->server);
	for (int round = 0; round < MAX_ROUNDS && time(NULL) <= end; round++) {
		free_buffer(fixture->server,
			    deliver_call(fixture->client, fixture->handle, fixture->server, NULL));
		CHECK_EQ(getpriority(PRIO_PROCESS, 0), 0);
		free_buffer(fixture->client, deliver_reply(fixture->server, fixture->client, NULL));
		CHECK_EQ(getpriority(PRIO_PROCESS, 0), 0);
	}
	fixture->should_stop = true;
	switch_to(MAIN_PROCESS);
	join_thread(toggler);
}

static const struct sched_attributes fifo = { .policy = SCHED_FIFO, .real_time = 1 };

SCENARIO(server_nice_is_unchanged_by_concurrent_policy_changes)
{
	struct fixture fixture;

	set_up_fixture(&fixture, NO_MINIMUM, fifo);
	pin_to_cpu(0, 0);
	limit_priority(fixture.server, 0, 0);
	check_nice_stays_0(&fixture);
}

SCENARIO(inherited_nice_is_unchanged_by_concurrent_caller_policy_changes)
{
	struct fixture fixture;

	set_up_fixture(&fixture, NO_MINIMUM, fifo);
	pin_to_cpu(0, 0);
	check_nice_stays_0(&fixture);
}

static bool has_kernel_warned(void)
{
	return read_field("", "/proc/sys/kernel/tainted") & TAINT_WARN_MASK;
}

/* The scheduler takes a mutex to change a deadline thread. The debug kernel checks the context. */
SCENARIO(server_can_become_deadline_while_inheriting_real_time)
{
	bool had_warned = has_kernel_warned();
	struct fixture fixture;

	if (driver_is_android_c())
		SKIP("Android's C driver sleeps under its spinlock then, which crashes the kernel");
	set_up_fixture(&fixture, MINIMUM(SCHED_FIFO, 10), (struct sched_attributes){
		       .policy = SCHED_DEADLINE, .runtime = 40000000, .deadline = 100000000,
	});
	check_nice_stays_0(&fixture);
	CHECK_EQ(has_kernel_warned(), had_warned);
}
