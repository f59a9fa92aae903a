// SPDX-License-Identifier: GPL-2.0
/* Nested transactions: those sent while serving another. */
#include "fixture.h"

SCENARIO(nested_transaction_goes_to_waiting_thread)
{
	struct ref ref = new_ref(0);
	struct binder *caller = new_thread(ref.owner);

	start_read(ref.owner);
	deliver_call(caller, 0, ref.holder, NULL);
	start_read(caller);
	send_call(ref.holder, ref.handle, NULL);
	CHECK_EQ(expect(caller, BR_TRANSACTION_COMPLETE, BR_TRANSACTION).txn.sender_pid,
		 get_actor_pid(ref.holder));
	send_reply(caller, PARCEL(.code = 2));
	expect(caller, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_REPLY).txn.code, 2);
	CHECK_EQ(deliver_reply(ref.holder, caller, PARCEL(.code = 1)).code, 1);
}

SCENARIO(nested_transaction_reaches_caller_through_third_process)
{
	struct ref ref = new_ref(0);
	struct binder *first = new_thread(ref.owner), *third = new_process();
	uint32_t to_third = publish_node(third, ref.holder, OBJECT, 0);
	uint32_t to_first = forward_handle(ref.holder, ref.handle, third);

	deliver_call(first, 0, ref.holder, NULL);
	deliver_call(ref.holder, to_third, third, NULL);
	send_call(third, to_first, NULL);
	expect_nothing(ref.owner);
	expect(first, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
	deliver_reply(first, third, NULL);
	deliver_reply(third, ref.holder, NULL);
	deliver_reply(ref.holder, first, NULL);
}

SCENARIO(deeply_nested_calls_unwind_in_order)
{
	struct ref ref = new_ref(0);
	struct binder *sides[] = { ref.holder, ref.owner };
	const uint32_t handles[] = { ref.handle, 0 }, depth = 32;

	for (uint32_t level = 0; level < depth; level++)
		deliver_call(sides[level % 2], handles[level % 2], sides[!(level % 2)], NULL);
	for (uint32_t level = depth; level--;)
		CHECK_EQ(deliver_reply(sides[!(level % 2)], sides[level % 2],
				       PARCEL(.code = level)).code,
			 level);
	round_trip(ref.holder, ref.handle, ref.owner, NULL);
}

SCENARIO(server_can_make_several_nested_calls_in_one_call)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.owner, 0, ref.holder, NULL);
	for (int i = 0; i < 3; i++)
		round_trip(ref.holder, ref.handle, ref.owner, PATTERN(10));
	deliver_reply(ref.holder, ref.owner, NULL);
}

SCENARIO(nested_oneway_transaction_goes_to_thread_pool)
{
	struct ref ref = new_ref(0);
	struct binder *caller = new_thread(ref.owner);

	deliver_call(caller, 0, ref.holder, NULL);
	oneway(ref.holder, ref.handle, NULL);
	expect_nothing(caller);
	expect(ref.owner, BR_TRANSACTION);
}

SCENARIO(transaction_from_outside_chain_goes_to_thread_pool)
{
	struct ref ref = new_ref(0);
	struct binder *caller = new_thread(ref.owner), *non_looper = new_thread(ref.holder);

	deliver_call(caller, 0, ref.holder, NULL);
	send_call(non_looper, ref.handle, NULL);
	expect_nothing(caller);
	expect(ref.owner, BR_TRANSACTION);
}

SCENARIO(oneway_transaction_starts_no_chain)
{
	struct ref ref = new_ref(0);
	struct binder *sender = new_thread(ref.owner);

	deliver_oneway(sender, 0, ref.holder, NULL);
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	expect_nothing(sender);
}

SCENARIO(reply_fails_while_nested_call_is_outstanding)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.owner, 0, ref.holder, NULL);
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_reply(ref.holder, NULL);
	expect(ref.holder, BR_TRANSACTION_COMPLETE);
	expect_error(ref.holder, BR_FAILED_REPLY, EPROTO);
	deliver_reply(ref.owner, ref.holder, NULL);
	deliver_reply(ref.holder, ref.owner, NULL);
}

SCENARIO(failed_nested_transaction_leaves_outer_call_intact)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.owner, 0, ref.holder, NULL);
	send_call(ref.holder, ref.handle, PATTERN(SMALL_MAP + 1));
	expect_error(ref.holder, BR_FAILED_REPLY, ENOSPC);
	expect_nothing(ref.owner);
	deliver_reply(ref.holder, ref.owner, NULL);
}

SCENARIO(failed_nested_reply_leaves_outer_call_intact)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.owner, 0, ref.holder, NULL);
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	reply(ref.owner, PATTERN(SMALL_MAP + 1));
	expect(ref.holder, BR_TRANSACTION_COMPLETE);
	expect_error(ref.holder, BR_FAILED_REPLY, ENOSPC);
	deliver_reply(ref.holder, ref.owner, NULL);
}
