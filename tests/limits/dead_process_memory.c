// SPDX-License-Identifier: GPL-2.0
/* A reference to a dead process retains none of that process's other resources. */
#include <sched.h>

#include "cgroups.h"
#include "files.h"
#include "flooder.h"
#include "memory.h"
#include "runner.h"

#define DEAD_COUNT 128

/* An open file, and its remaining reference to one dead process. */
struct survivor {
	struct binder *binder;
	uint32_t handle;
};

/* What the survivor does with the transaction that the other process sends before it is killed. */
typedef void action_fn(struct survivor *survivor);

static void acquire_handle(struct survivor *survivor)
{
	struct binder_transaction_data call = await(survivor->binder, BR_TRANSACTION).txn;

	survivor->handle = acquire_received_handle(survivor->binder, call, 0);
	command(survivor->binder, BC_REQUEST_DEATH_NOTIFICATION, survivor->handle, 1);
	free_buffer(survivor->binder, call);
	reply(survivor->binder, NULL);
}

static void release_handle(struct survivor *survivor)
{
	command(survivor->binder, BC_RELEASE, survivor->handle);
}

static void read_without_reply(struct survivor *survivor)
{
	free_buffer(survivor->binder, await(survivor->binder, BR_TRANSACTION).txn);
}

static void send_pending_reply(struct survivor *survivor)
{
	send_reply(survivor->binder, NULL);
	read_next_return(survivor->binder);
}

static void skip_read(struct survivor *survivor __attribute__((unused)))
{
}

/* The nested transaction is freed at the death, but was a link in the same chain. */
static void send_nested_transaction(struct survivor *survivor)
{
	struct binder_transaction_data call = await(survivor->binder, BR_TRANSACTION).txn;

	send_call(survivor->binder, get_txn_object(call, 0)->flat.handle, NULL);
}

/* Fills the process's preallocation caches, and requests death and freeze notifications. */
static void create_driver_state(struct binder *self)
{
	command(self, BC_ACQUIRE, 0);
	for (int i = 0; i < 8; i++)
		send_oneway(self, 0, NULL);
	while (poll_return(self).code)
		;
	command(self, BC_REQUEST_DEATH_NOTIFICATION, 0, 1);
	command(self, BC_REQUEST_FREEZE_NOTIFICATION, 0, 2);
	expect(self, BR_FROZEN_BINDER);
}

/* The other process has its own user namespace, and its own cgroup if `in_own_cgroup`. */
static struct survivor create_survivor(action_fn *retain, bool in_own_cgroup)
{
	struct survivor survivor = { .binder = open_looper() };
	struct peer process_to_kill;

	publish_node(survivor.binder);
	PEER(&process_to_kill) {
		struct parcel parcel = {};
		struct binder *self;

		if (in_own_cgroup)
			move_to_new_cgroup(getpid(), "memory");
		SYS(unshare(CLONE_NEWUSER));
		self = open_looper();
		create_driver_state(self);
		put_binder(&parcel, FIRST_NODE, 0, 0);
		send_call(self, look_up_handle(self), &parcel);
		send_value(&process_to_kill, 0);
		pause();
	}
	receive_value(&process_to_kill);
	retain(&survivor);
	kill_peer(&process_to_kill);
	if (in_own_cgroup)
		remove_cgroup(process_to_kill.pid);
	return survivor;
}

static bool can_create_user_namespace(void)
{
	struct peer child;
	bool succeeded;

	PEER(&child)
		send_value(&child, !unshare(CLONE_NEWUSER));
	succeeded = receive_value(&child);
	join_peer(&child);
	return succeeded;
}

/* A task, an mm and credentials each reference their user namespace, so this detects all three. */
static void check_user_namespace_is_freed(action_fn *retain)
{
	start_manager();
	SYS(unshare(CLONE_NEWUSER));
	write_file("deny", "/proc/self/setgroups");
	write_file("0 0 1", "/proc/self/uid_map");
	write_file("0 0 1", "/proc/self/gid_map");
	write_file("1", "/proc/sys/user/max_user_namespaces");
	create_survivor(retain, false);
	WAIT_UNTIL(can_create_user_namespace());
}

static long count_dying_cgroups(void)
{
	return read_field("nr_dying_descendants ", "/sys/fs/cgroup/cgroup.stat");
}

/*
 * Each CPU caches charges for the last cgroup that it served, and Linux 6.12 can leave a removed
 * cgroup there. Charging a page and a kernel object to the caller's own cgroup displaces it.
 */
static bool no_cgroup_is_dying(void)
{
	for (int cpu = 0; cpu < sysconf(_SC_NPROCESSORS_ONLN); cpu++) {
		int pipe_fds[2];

		pin_to_cpu(0, cpu);
		SYS(pipe(pipe_fds));
		SYS(write(pipe_fds[1], "", 1));
		close(pipe_fds[0]);
		close(pipe_fds[1]);
	}
	return count_dying_cgroups() == 0;
}

static void check_cgroup_is_freed(action_fn *retain)
{
	start_manager();
	WAIT_UNTIL(count_dying_cgroups() == 0);
	create_survivor(retain, true);
	move_to_new_cgroup(getpid(), "memory");
	WAIT_UNTIL(no_cgroup_is_dying());
}

#define KEEPS_NOTHING(subject, retain) \
	TEST(subject##_keeps_no_task_mm_credentials_or_user_namespace) \
	{ \
		check_user_namespace_is_freed(retain); \
	} \
	TEST(subject##_keeps_no_cgroup) \
	{ \
		check_cgroup_is_freed(retain); \
	}

KEEPS_NOTHING(ref_to_dead_node, acquire_handle)
KEEPS_NOTHING(incoming_call_from_dead_process, read_without_reply)
KEEPS_NOTHING(unread_call_from_dead_process, skip_read)
KEEPS_NOTHING(nested_call_to_dead_process, send_nested_transaction)

/* Measures the memory that is freed when the survivors release their references. */
static void check_size(action_fn *retain, action_fn *release, long max_bytes)
{
	static struct survivor survivors[DEAD_COUNT];
	long bytes;

	require_exact_sizes();
	/* A second CPU would fill slab caches of its own. */
	pin_to_cpu(0, 0);
	start_manager();
	for (int i = 0; i < DEAD_COUNT; i++)
		survivors[i] = create_survivor(retain, false);
	/* The first round leaves garbage of its own. */
	measure_slab_bytes();
	bytes = measure_slab_bytes();
	for (int i = 0; i < DEAD_COUNT; i++)
		release(&survivors[i]);
	bytes -= measure_slab_bytes();
	note("%ld bytes each", bytes / DEAD_COUNT);
	CHECK_OP(bytes / DEAD_COUNT, <=, max_bytes);
}

TEST(ref_to_dead_node_keeps_at_most_1_kib)
{
	check_size(acquire_handle, release_handle, 1 * KIB);
}

/* This also retains the transaction itself, and the dead thread's structure. */
TEST(incoming_call_from_dead_process_keeps_at_most_2_kib)
{
	check_size(read_without_reply, send_pending_reply, 2 * KIB);
}
