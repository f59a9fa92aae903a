// SPDX-License-Identifier: GPL-2.0
/* `waits`: cycles of exhausted pools, and states that only look like one. */
#include "support/waits.h"

#define MEMBER(name) "%d \"" name "\""
#define PAIR "deadlock: " MEMBER("one") " -> " MEMBER("two") " -> " MEMBER("one")
#define PAIR_PIDS(one, two) get_actor_pid((one).thread), get_actor_pid((two).thread), get_actor_pid((one).thread)

static size_t count_deadlocks(void)
{
	return count_lines(read_log("waits"), "deadlock*");
}

/* Each service handles a client's transaction on its only looper, which then calls the other. */
static void create_deadlock(struct binder *manager, struct service one, struct service two)
{
	occupy_thread(manager, one, one.thread);
	occupy_thread(manager, two, two.thread);
	call_and_wait(manager, two.thread, one, 2);
	call_and_wait(manager, one.thread, two, 3);
}

SCENARIO(two_pools_calling_each_other_deadlock_until_one_process_dies)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");
	char *waits;

	create_deadlock(manager, one, two);
	waits = read_log("waits");
	expect_line(waits, "chain context binder\n"
		    "  #:# \"client\" -> " THREAD("one") CALL(0x1) "\n"
		    "  " THREAD("one") " -> " PROCESS("two") CALL(0x3) " queued, pool exhausted",
		    IDS(one.thread), IDS(one.thread), get_actor_pid(two.thread));
	expect_line(waits, "chain context binder\n"
		    "  #:# \"client\" -> " THREAD("two") CALL(0x1) "\n"
		    "  " THREAD("two") " -> " PROCESS("one") CALL(0x2) " queued, pool exhausted",
		    IDS(two.thread), IDS(two.thread), get_actor_pid(one.thread));
	CHECK_STR(expect_line(waits, PAIR, PAIR_PIDS(one, two)).rest, "");
	CHECK_EQ(count_lines(waits, "*"), 8);

	kill_process(two.thread);
	CHECK_EQ(count_deadlocks(), 0);
	await(one.thread, BR_DEAD_REPLY);
}

SCENARIO(additional_looper_resolves_deadlock)
{
	struct binder *manager = new_manager_or_skip(), *extra_looper;
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");

	extra_looper = new_thread(two.thread);
	create_deadlock(manager, one, two);
	CHECK_EQ(count_deadlocks(), 1);
	command(extra_looper, BC_ENTER_LOOPER);
	CHECK_EQ(count_deadlocks(), 0);
	expect(extra_looper, BR_TRANSACTION);
	CHECK_EQ(count_deadlocks(), 0);
	end_call(one.thread, extra_looper);
}

SCENARIO(pool_is_deadlocked_only_when_all_threads_wait)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");
	struct binder *last = new_pool_thread(one, "last");

	occupy_thread(manager, one, last);
	create_deadlock(manager, one, two);
	CHECK_EQ(count_lines(read_log("waits"), "*, pool exhausted"), 2);
	CHECK_EQ(count_deadlocks(), 0);

	call_and_wait(manager, last, two, 4);
	expect_line(read_log("waits"), PAIR, PAIR_PIDS(one, two));
	CHECK_EQ(count_deadlocks(), 1);
}

SCENARIO(thread_waiting_for_running_server_is_not_deadlocked)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");
	struct service slow = new_service(manager, "slow");
	struct binder *slow_caller = new_pool_thread(one, "slow-caller");

	/* Its call is queued behind an exhausted pool too, but that pool's thread runs. */
	occupy_thread(manager, slow, slow.thread);
	occupy_thread(manager, one, slow_caller);
	call_and_wait(manager, slow_caller, slow, 4);
	create_deadlock(manager, one, two);
	CHECK_EQ(count_lines(read_log("waits"), "*, pool exhausted"), 3);
	CHECK_EQ(count_deadlocks(), 0);

	reply(slow.thread, NULL);
	await(slow.thread, BR_TRANSACTION);
	CHECK_EQ(count_deadlocks(), 0);
}

SCENARIO(non_looper_threads_calling_each_other_are_not_deadlocked)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");

	occupy_thread(manager, one, one.thread);
	occupy_thread(manager, two, two.thread);
	call_and_wait(manager, new_thread(one.thread), two, 2);
	call_and_wait(manager, new_thread(two.thread), one, 3);
	CHECK_EQ(count_lines(read_log("waits"), "*, pool exhausted"), 2);
	CHECK_EQ(count_deadlocks(), 0);
}

SCENARIO(pools_can_deadlock_while_handling_oneway_transactions)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");

	oneway(manager, one.handle, NULL);
	oneway(manager, two.handle, NULL);
	expect(one.thread, BR_TRANSACTION);
	expect(two.thread, BR_TRANSACTION);
	call_and_wait(manager, two.thread, one, 2);
	call_and_wait(manager, one.thread, two, 2);
	expect_line(read_log("waits"), PAIR, PAIR_PIDS(one, two));
}

SCENARIO(cycle_of_three_is_listed_in_call_order_from_lowest_pid)
{
	struct binder *manager = new_manager_or_skip();
	struct service a = new_service(manager, "a"), b = new_service(manager, "b");
	struct service c = new_service(manager, "c");

	occupy_thread(manager, a, a.thread);
	occupy_thread(manager, b, b.thread);
	occupy_thread(manager, c, c.thread);
	call_and_wait(manager, c.thread, b, 2);
	call_and_wait(manager, b.thread, a, 2);
	CHECK_EQ(count_deadlocks(), 0);
	call_and_wait(manager, a.thread, c, 2);
	expect_line(read_log("waits"), "deadlock: "
		    MEMBER("a") " -> " MEMBER("c") " -> " MEMBER("b") " -> " MEMBER("a"),
		    get_actor_pid(a.thread), get_actor_pid(c.thread), get_actor_pid(b.thread),
		    get_actor_pid(a.thread));
	CHECK_EQ(count_deadlocks(), 1);
}

SCENARIO(deadlock_is_detected_through_process_with_idle_threads)
{
	struct binder *manager = new_manager_or_skip();
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");
	struct service relay = new_service(manager, "relay");

	new_pool_thread(relay, "idle");
	occupy_thread(manager, one, one.thread);
	occupy_thread(manager, two, two.thread);
	call_and_wait(manager, two.thread, one, 2);
	call_and_wait(manager, one.thread, relay, 3);
	expect(relay.thread, BR_TRANSACTION);
	CHECK_EQ(count_deadlocks(), 0);
	call_and_wait(manager, relay.thread, two, 4);
	expect_line(read_log("waits"), PAIR, PAIR_PIDS(one, two));
	CHECK_EQ(count_deadlocks(), 1);
}

SCENARIO(process_blocked_on_cycle_is_not_listed_in_cycle)
{
	struct binder *manager = new_manager_or_skip();
	struct service victim = new_service(manager, "victim");
	struct service one = new_service(manager, "one"), two = new_service(manager, "two");

	create_deadlock(manager, one, two);
	occupy_thread(manager, victim, victim.thread);
	call_and_wait(manager, victim.thread, two, 4);
	expect_line(read_log("waits"), PAIR, PAIR_PIDS(one, two));
	CHECK_EQ(count_deadlocks(), 1);
}

SCENARIO(separate_cycles_are_listed_on_separate_lines)
{
	struct binder *manager = new_manager_or_skip();
	struct service ones[2], twos[2];

	for (int i = 0; i < 2; i++) {
		ones[i] = new_service(manager, "one");
		twos[i] = new_service(manager, "two");
		create_deadlock(manager, ones[i], twos[i]);
	}
	for (int i = 0; i < 2; i++)
		expect_line(read_log("waits"), PAIR, PAIR_PIDS(ones[i], twos[i]));
	CHECK_EQ(count_deadlocks(), 2);
}
