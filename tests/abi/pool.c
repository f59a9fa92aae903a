// SPDX-License-Identifier: GPL-2.0
/* The thread pool. */
#include "fixture.h"

/* Serves a oneway transaction in `thread`, and returns whether it read BR_SPAWN_LOOPER. */
static bool reads_spawn_looper(struct binder *client, struct binder *thread)
{
	struct event event;
	bool is_requested;

	oneway(client, 0, NULL);
	event = read_next_return(thread);
	is_requested = event.code == BR_SPAWN_LOOPER;
	if (is_requested)
		event = read_next_return(thread);
	CHECK_EQ(event.code, BR_TRANSACTION);
	free_buffer(thread, event.txn);
	return is_requested;
}

static struct binder *new_pool(uint32_t max_threads)
{
	struct binder *server = new_manager();

	set_max_threads(server, max_threads);
	return server;
}

static struct binder *spawn_looper(struct binder *server)
{
	struct binder *thread = new_thread(server);

	command(thread, BC_REGISTER_LOOPER);
	return thread;
}

SCENARIO(spawn_looper_requires_max_threads)
{
	struct binder *server = new_manager(), *client = new_process();

	CHECK(!reads_spawn_looper(client, server));
	set_max_threads(server, 1);
	CHECK(reads_spawn_looper(client, server));
}

SCENARIO(spawn_looper_is_not_repeated_while_pending)
{
	struct binder *server = new_pool(5), *client = new_process();

	CHECK(reads_spawn_looper(client, server));
	CHECK(!reads_spawn_looper(client, server));
	spawn_looper(server);
	CHECK(reads_spawn_looper(client, server));
}

SCENARIO(spawn_looper_is_sent_up_to_max_threads)
{
	struct binder *thread = new_pool(3), *client = new_process();

	for (int i = 0; i < 3; i++) {
		CHECK(reads_spawn_looper(client, thread));
		thread = spawn_looper(thread);
	}
	CHECK(!reads_spawn_looper(client, thread));
	set_max_threads(thread, 4);
	CHECK(reads_spawn_looper(client, thread));
}

SCENARIO(spawn_looper_is_not_sent_while_thread_is_idle)
{
	struct binder *idle = new_pool(5), *busy = new_pool_thread(idle), *client = new_process();

	start_read(idle);
	start_read(busy);
	send_oneway(client, 0, NULL);
	expect(busy, BR_TRANSACTION);
	send_call(client, 0, NULL);
	expect(idle, BR_SPAWN_LOOPER, BR_TRANSACTION);
}

SCENARIO(entered_loopers_do_not_count_towards_max_threads)
{
	struct binder *server = new_pool(1), *client = new_process();

	new_pool_thread(server);
	CHECK(reads_spawn_looper(client, server));
	new_pool_thread(server);
	/* BC_ENTER_LOOPER does not satisfy a pending BR_SPAWN_LOOPER either. */
	set_max_threads(server, 2);
	CHECK(!reads_spawn_looper(client, server));
}

SCENARIO(unrequested_registered_looper_serves_but_is_not_counted)
{
	struct binder *server = new_pool(1), *client = new_process();

	CHECK(reads_spawn_looper(client, spawn_looper(server)));
}

SCENARIO(entered_looper_cannot_satisfy_spawn_request)
{
	struct binder *server = new_pool(5), *client = new_process();

	CHECK(reads_spawn_looper(client, server));
	command(server, BC_REGISTER_LOOPER);
	CHECK(!reads_spawn_looper(client, server));
}

SCENARIO(exited_spawned_looper_is_not_replaced)
{
	struct binder *server = new_pool(1), *client = new_process(), *spawned;

	CHECK(reads_spawn_looper(client, server));
	spawned = spawn_looper(server);
	command(spawned, BC_EXIT_LOOPER);
	exit_thread(spawned);
	CHECK(!reads_spawn_looper(client, server));
}

SCENARIO(non_looper_reads_transactions_but_no_spawn_looper)
{
	struct binder *server = new_pool(5), *client = new_process();

	CHECK(!reads_spawn_looper(client, new_thread(server)));
}

SCENARIO(any_looper_read_can_return_spawn_looper)
{
	struct ref ref = new_ref(0);

	set_max_threads(ref.holder, 1);
	send_oneway(ref.holder, ref.handle, NULL);
	expect(ref.holder, BR_SPAWN_LOOPER, BR_TRANSACTION_COMPLETE);
}

SCENARIO(transaction_goes_to_most_recently_idle_thread)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder *threads[] = { new_pool_thread(server), server, new_pool_thread(server) };

	for (int i = 0; i < 3; i++)
		start_read(threads[i]);
	for (int i = 2; i >= 0; i--)
		deliver_call(new_thread(client), 0, threads[i], NULL);
}
