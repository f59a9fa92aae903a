// SPDX-License-Identifier: GPL-2.0
/* After a process's first transactions of a kind, later ones use its preallocation caches. */
#include "files.h"
#include "support/logs.h"

#define TRACING "/sys/kernel/tracing"
#define ROUND_COUNT 20

static void run_transaction(struct binder *client, struct binder *server,
			    const struct parcel *parcel)
{
	struct binder_transaction_data request;

	send_call(client, 0, parcel);
	request = await(server, BR_TRANSACTION).txn;
	if (request.offsets_size && get_txn_object(request, 0)->type == BINDER_TYPE_FD)
		SYS(close(get_txn_object(request, 0)->fd.fd));
	if (!(request.flags & TF_ONE_WAY))
		end_call(client, server);
	free_buffer(server, request);
	/* A node's owner reads BR_RELEASE, and a sender reads BR_TRANSACTION_COMPLETE. */
	while (poll_return(client).code)
		;
}

static void check_allocates_nothing(const struct parcel *parcel)
{
	struct binder *server = new_process(), *client = new_process();
	long allocations;

	require_global_trace_buffer();
	become_manager_with(server, 0, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(server, BC_ENTER_LOOPER);
	command(client, BC_ENTER_LOOPER);
	for (int i = 0; i < 3; i++)
		run_transaction(client, server, parcel);
	switch_to(MAIN_PROCESS);
	write_file(format("%d %d", get_actor_tid(client), get_actor_tid(server)),
		   TRACING "/set_event_pid");
	write_file("kmem:kmalloc", TRACING "/set_event");
	write_file("", TRACING "/trace");
	for (int i = 0; i < ROUND_COUNT; i++)
		run_transaction(client, server, parcel);
	switch_to(MAIN_PROCESS);
	write_file("", TRACING "/set_event");
	write_file("", TRACING "/set_event_pid");
	allocations = read_field("entries-written: ", TRACING "/trace");
	/* An interrupt's allocation counts for the task that it has interrupted. */
	if (driver_is_rust())
		CHECK_OP(allocations, <, ROUND_COUNT);
	else
		CHECK_OP(allocations, >=, ROUND_COUNT);
}

SCENARIO(warm_sync_transaction_allocates_nothing)
{
	check_allocates_nothing(SIZED(100));
}

SCENARIO(warm_oneway_transaction_allocates_nothing)
{
	check_allocates_nothing(SIZED(100, .flags = TF_ONE_WAY | TF_UPDATE_TXN));
}

SCENARIO(warm_transaction_with_new_node_allocates_nothing)
{
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	check_allocates_nothing(&parcel);
}

SCENARIO(warm_transaction_with_fd_allocates_nothing)
{
	struct parcel parcel = {};

	put_fd(&parcel, STDERR_FILENO);
	check_allocates_nothing(&parcel);
}
