// SPDX-License-Identifier: GPL-2.0
/* `waits`: chains of synchronous transactions, and the state of their targets' thread pools. */
#include <poll.h>

#include "jiffies.h"
#include "support/mounts.h"
#include "support/waits.h"

#define TITLE "binder waits:"
#define CHAIN "chain context binder\n"

SCENARIO(transaction_is_listed_as_chain_until_reply)
{
	struct binder *manager = new_manager_or_skip();
	struct service server = new_service(manager, "server");
	struct binder *worker = new_pool_thread(server, "worker");
	struct binder *caller =
		set_thread_name(new_thread(set_thread_name(new_process(), "client")), "caller");
	struct match chain;

	require(BINDER_DEBUGFS);
	expect_text(read_log("waits"), TITLE);
	call_and_wait(manager, caller, server, 0x2a);
	expect(worker, BR_TRANSACTION);
	chain = expect_text(read_log("waits"), TITLE "\n" CHAIN
			    "  " THREAD("client/caller") " -> " THREAD("server/worker") CALL(0x2a),
			    IDS(caller), IDS(worker));
	expect_line(read_proc_log(worker), "    incoming transaction %lld: *", chain.number[0]);
	expect_line(read_whole_file(DEBUGFS "/waits"), "  * transaction %lld *", chain.number[0]);

	reply(worker, NULL);
	expect_text(read_log("waits"), TITLE);
}

SCENARIO(transaction_age_counts_from_send_time)
{
	struct binder *manager = new_manager_or_skip(), *client = new_process();
	long long before = get_jiffies_ms(), after, min_age, age;

	send_call(client, 0, NULL);
	after = get_jiffies_ms();
	WAIT_UNTIL(get_jiffies_ms() > after + 50);
	expect(manager, BR_TRANSACTION);
	min_age = get_jiffies_ms() - after;
	age = expect_line(read_log("waits"), "  * age #ms").number[0];
	CHECK_OP(age, >=, min_age - JIFFIES_RESOLUTION_MS);
	CHECK_OP(age, <=, get_jiffies_ms() - before + JIFFIES_RESOLUTION_MS);
}

SCENARIO(chain_lists_transactions_outermost_first)
{
	struct chain chain = new_chain(new_manager_or_skip());

	expect_text(read_log("waits"), TITLE "\n" CHAIN
		    "  " THREAD("client") " -> " THREAD("middle") CALL(0x1) "\n"
		    "  " THREAD("middle") " -> " THREAD("last") CALL(0x2),
		    IDS(chain.client), IDS(chain.middle), IDS(chain.middle), IDS(chain.last));
}

SCENARIO(nested_transactions_form_one_chain_and_no_deadlock)
{
	struct binder *manager = new_manager_or_skip();
	struct service peer = new_service(manager, "peer");

	begin_call(peer.thread, 0, PARCEL(.code = 1), manager);
	begin_call(manager, peer.handle, PARCEL(.code = 2), peer.thread);
	/* This goes to the manager's waiting thread, which has not read it yet. */
	send_call(peer.thread, 0, PARCEL(.code = 3));
	expect_no_line(read_log("waits"), "*pool exhausted");
	expect_no_line(read_log("waits"), "deadlock*");
	await(manager, BR_TRANSACTION);
	expect_text(read_log("waits"), TITLE "\n" CHAIN
		    "  " THREAD("peer") " -> " THREAD("manager") CALL(0x1) "\n"
		    "  " THREAD("manager") " -> " THREAD("peer") CALL(0x2) "\n"
		    "  " THREAD("peer") " -> " THREAD("manager") CALL(0x3),
		    IDS(peer.thread), IDS(manager), IDS(manager), IDS(peer.thread),
		    IDS(peer.thread), IDS(manager));
}

SCENARIO(chain_is_listed_under_its_context_name)
{
	struct binder *manager = new_manager_or_skip(), *client = new_process();
	struct binder *hal = new_manager_at(BINDERFS "/hwbinder");
	struct binder *hal_client = new_process_at(BINDERFS "/hwbinder");

	begin_call(client, 0, NULL, manager);
	begin_call(hal_client, 0, NULL, hal);
	CHECK_EQ(count_lines(read_log("waits"), "*"), 5);
	expect_line(read_log("waits"), CHAIN "  %d:%d * -> %d:%d *", IDS(client), IDS(manager));
	expect_line(read_log("waits"), "chain context hwbinder\n  %d:%d * -> %d:%d *",
		    IDS(hal_client), IDS(hal));
}

SCENARIO(oneway_transaction_forms_no_chain)
{
	struct binder *manager = new_manager_or_skip(), *client = new_process();

	oneway(client, 0, NULL);
	oneway(client, 0, NULL);
	expect_text(read_log("waits"), TITLE);
	expect(manager, BR_TRANSACTION);
	expect_no_line(read_log("waits"), "chain *");
}

SCENARIO(chain_starts_at_first_live_caller)
{
	struct binder *manager = new_manager_or_skip();
	struct service last = new_service(manager, "last"), middle = new_service(manager, "middle");
	struct binder *client = occupy_thread(manager, middle, middle.thread);

	call_and_wait(manager, middle.thread, last, 2);
	expect(last.thread, BR_TRANSACTION);
	kill_process(client);
	expect_text(read_log("waits"),
		    TITLE "\n" CHAIN "  " THREAD("middle") " -> " THREAD("last") CALL(0x2),
		    IDS(middle.thread), IDS(last.thread));
	kill_process(last.thread);
	expect_text(read_log("waits"), TITLE);
}

SCENARIO(pool_with_available_thread_is_not_marked_exhausted)
{
	struct binder *manager = new_manager_or_skip();
	struct service server = new_service(manager, "server");
	struct binder *late = set_thread_name(new_process(), "late");

	occupy_thread(manager, server, new_pool_thread(server, "worker"));
	call_and_wait(manager, late, server, 2);
	expect_line(read_log("waits"),
		    CHAIN "  " THREAD("late") " -> " PROCESS("server") CALL(0x2) " queued",
		    IDS(late), get_actor_pid(server.thread));
}

SCENARIO(pool_is_marked_exhausted_until_thread_is_available)
{
	struct binder *manager = new_manager_or_skip();
	struct service server = new_service(manager, "server");
	struct binder *worker = new_pool_thread(server, "worker");
	struct binder *late = set_thread_name(new_process(), "late");

	/* A non-looper thread dequeues nothing from proc->todo, so it does not count. */
	expect_nothing(new_thread(worker));
	occupy_thread(manager, server, server.thread);
	occupy_thread(manager, server, worker);
	call_and_wait(manager, late, server, 2);
	expect_line(read_log("waits"), CHAIN "  " THREAD("late") " -> " PROCESS("server") CALL(0x2)
		    " queued, pool exhausted", IDS(late), get_actor_pid(worker));
	CHECK_EQ(count_lines(read_log("waits"), "chain *"), 3);
	expect_no_line(read_log("waits"), "deadlock*");

	reply(worker, NULL);
	await(worker, BR_TRANSACTION);
	expect_line(read_log("waits"), "  " THREAD("late") " -> " THREAD("server/worker") CALL(0x2),
		    IDS(late), IDS(worker));
}

SCENARIO(pool_is_not_exhausted_while_spawn_request_is_pending)
{
	struct binder *manager = new_manager_or_skip(), *spawned;

	set_max_threads(manager, 1);
	send_call(new_process(), 0, PARCEL(.code = 1));
	expect(manager, BR_SPAWN_LOOPER, BR_TRANSACTION);
	send_call(new_process(), 0, PARCEL(.code = 2));
	send_call(new_process(), 0, PARCEL(.code = 3));
	CHECK_EQ(count_lines(read_log("waits"), "* queued"), 2);

	spawned = new_thread(manager);
	command(spawned, BC_REGISTER_LOOPER);
	expect(spawned, BR_TRANSACTION);
	expect_line(read_log("waits"), "*" CALL(0x3) " queued, pool exhausted");
}

SCENARIO(polling_thread_counts_as_pool_thread)
{
	struct binder *manager = new_manager_or_skip(), *server = new_process();
	struct service service = { server, publish_node(manager, server, 0) };

	call_and_wait(manager, new_process(), service, 2);
	expect_line(read_log("waits"), "*" CALL(0x2) " queued, pool exhausted");
	switch_to(server);
	CHECK_EQ(poll(&(struct pollfd){ server->fd, POLLIN, 0 }, 1, 0), 1);
	expect_line(read_log("waits"), "*" CALL(0x2) " queued");
}

SCENARIO(names_cannot_inject_line_into_waits)
{
	struct binder *client;

	new_manager_or_skip();
	SYS(add_device(BINDERFS, "x\ndeadlock: 1"));
	set_thread_name(new_manager_at(BINDERFS "/x\ndeadlock: 1"), "\" -> \\");
	client = set_thread_name(new_process_at(BINDERFS "/x\ndeadlock: 1"), "y\ndeadlock: 2\xff");
	send_call(client, 0, NULL);
	expect_text(read_log("waits"), TITLE "\nchain context x\\x0adeadlock: 1\n"
		    "  " THREAD("y\\x0adeadlock: 2\\xff") " -> #:0 \"\\x22 -> \\x5c\"" CALL(0x0)
		    " queued", IDS(client));
}

SCENARIO(slash_in_name_is_distinct_from_separator_of_process_and_thread)
{
	struct binder *caller;

	new_manager_or_skip();
	caller = set_thread_name(new_thread(set_thread_name(new_process(), "a/\"b")), "c/d\n");
	send_call(caller, 0, NULL);
	expect_line(read_log("waits"), "  " THREAD("a\\x2f\\x22b/c\\x2fd\\x0a") " -> *", IDS(caller));
}

SCENARIO(deep_chain_is_listed_completely)
{
	struct binder *manager = new_manager_or_skip();
	struct service peer = new_service(manager, "peer");
	const uint32_t depth = 200;
	const char *text;

	for (uint32_t code = 0; code < depth; code += 2) {
		begin_call(peer.thread, 0, PARCEL(.code = code), manager);
		begin_call(manager, peer.handle, PARCEL(.code = code + 1), peer.thread);
	}
	text = read_log("waits");
	CHECK_EQ(count_lines(text, "*"), 2 + depth);
	for (uint32_t code = 0; code < depth; code++)
		text = expect_line(text, "  * code 0x%x age #ms", code).rest;
}
