// SPDX-License-Identifier: GPL-2.0
/* Commands other than transactions. One write has `size` of them, each for another object. */
#include <stdio.h>

#include "operations.h"

/* Writes `command` for each of the receiver's refs, and checks the counts that they then have. */
static void change_ref_counts(const char *step_name, uint32_t command, int strong, int weak)
{
	char counts[32];

	put_handle_commands(&receiver, command, shared_handles);
	TIMED_AS(step_name, write_commands(&receiver));
	if (strcmp(operation->name, step_name))
		return;
	sprintf(counts, " s %d w %d d ", strong, weak);
	expect(count_in_process_log(counts) == size);
}

/* No other ref has these counts. */
static void set_up_counted_refs(void)
{
	set_up_shared_nodes();
	put_handle_commands(&receiver, BC_INCREFS, shared_handles);
	write_commands(&receiver);
}

static void cycle_ref_counts(void)
{
	change_ref_counts("increfs", BC_INCREFS, 1, 3);
	change_ref_counts("acquire", BC_ACQUIRE, 2, 3);
	change_ref_counts("release", BC_RELEASE, 1, 3);
	change_ref_counts("decrefs", BC_DECREFS, 1, 2);
}

/* A node is released only after its BC_INCREFS_DONE and BC_ACQUIRE_DONE. */
static void cycle_node_lifetime(void)
{
	share_nodes();
	put_handle_commands(&receiver, BC_RELEASE, shared_handles);
	put_handle_commands(&receiver, BC_DECREFS, shared_handles);
	TIMED_AS("ref-delete", write_commands(&receiver));
	TIMED_AS("node-delete", read_returns(&sender, BR_DECREFS, size));
	expect(count_returns(&sender, BR_RELEASE) == size);
}

static void cycle_death_requests(void)
{
	bool is_whole_cycle = operation->argument;

	put_handle_commands(&sender, BC_REQUEST_DEATH_NOTIFICATION, remote_handles);
	TIMED_IF(is_whole_cycle || !strcmp(operation->name, "death-request"), write_commands(&sender));
	put_handle_commands(&sender, BC_CLEAR_DEATH_NOTIFICATION, remote_handles);
	TIMED_IF(is_whole_cycle || !strcmp(operation->name, "death-clear"),
		 read_returns(&sender, BR_CLEAR_DEATH_NOTIFICATION_DONE, size));
}

/* The clearing of a delivered notification completes only with BC_DEAD_BINDER_DONE. */
static void cycle_deaths(void)
{
	put_handle_commands(&sender, BC_REQUEST_DEATH_NOTIFICATION, remote_handles);
	TIMED_AS("death-deliver", read_returns(&sender, BR_DEAD_BINDER, size));
	put_handle_commands(&sender, BC_CLEAR_DEATH_NOTIFICATION, remote_handles);
	acknowledge_returns(&sender, BR_DEAD_BINDER, BC_DEAD_BINDER_DONE);
	TIMED_AS("death-done", read_returns(&sender, BR_CLEAR_DEATH_NOTIFICATION_DONE, size));
}

static void read_freeze_notifications(bool is_frozen)
{
	const struct binder_frozen_state_info *last = read_returns(&sender, BR_FROZEN_BINDER, size);

	expect(last->is_frozen == is_frozen);
}

/* The next notification is sent only after this. */
static void acknowledge_freeze_notifications(void)
{
	acknowledge_returns(&sender, BR_FROZEN_BINDER, BC_FREEZE_NOTIFICATION_DONE);
	TIMED_AS("freeze-done", write_commands(&sender));
}

static void cycle_freeze_notifications(void)
{
	put_handle_commands(&sender, BC_REQUEST_FREEZE_NOTIFICATION, remote_handles);
	TIMED_AS("freeze-request", read_freeze_notifications(false));
	acknowledge_freeze_notifications();
	for (int is_frozen = 1; is_frozen >= 0; is_frozen--) {
		TIMED_AS("freeze-notify", set_remote_server_frozen(is_frozen),
			 read_freeze_notifications(is_frozen));
		acknowledge_freeze_notifications();
	}
	put_handle_commands(&sender, BC_CLEAR_FREEZE_NOTIFICATION, remote_handles);
	TIMED_AS("freeze-clear", read_returns(&sender, BR_CLEAR_FREEZE_NOTIFICATION_DONE, size));
}

/* Replies are freed in the order of their arrival. */
static void cycle_buffers(void)
{
	static binder_uintptr_t buffers[MAX_OBJECTS];

	expect(size <= MAX_OBJECTS);
	for (long i = 0; i < size; i++)
		buffers[i] = call_and_reply().data.ptr.buffer;
	for (long i = 0; i < size; i++)
		put_command(&sender, BC_FREE_BUFFER, &buffers[i]);
	TIMED(write_commands(&sender));
	expect(count_in_process_log("  buffer ") == 0);
}

const struct operation command_operations[] = {
	{ "increfs", set_up_counted_refs, cycle_ref_counts, 0 },
	{ "acquire", set_up_counted_refs, cycle_ref_counts, 0 },
	{ "release", set_up_counted_refs, cycle_ref_counts, 0 },
	{ "decrefs", set_up_counted_refs, cycle_ref_counts, 0 },
	{ "node-done", set_up_pair, cycle_node_lifetime, 0 },
	{ "ref-delete", set_up_pair, cycle_node_lifetime, 0 },
	{ "node-delete", set_up_pair, cycle_node_lifetime, 0 },
	{ "death-request", set_up_remote_handles, cycle_death_requests, false },
	{ "death-clear", set_up_remote_handles, cycle_death_requests, false },
	{ "death-cycle", set_up_remote_handles, cycle_death_requests, true },
	{ "death-deliver", set_up_dead_handles, cycle_deaths, 0 },
	{ "death-done", set_up_dead_handles, cycle_deaths, 0 },
	{ "freeze-request", set_up_remote_handles, cycle_freeze_notifications, 0 },
	{ "freeze-notify", set_up_remote_handles, cycle_freeze_notifications, 0 },
	{ "freeze-done", set_up_remote_handles, cycle_freeze_notifications, 0 },
	{ "freeze-clear", set_up_remote_handles, cycle_freeze_notifications, 0 },
	{ "free-buffer", set_up_pair, cycle_buffers, 0 },
	{},
};
