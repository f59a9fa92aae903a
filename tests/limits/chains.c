// SPDX-License-Identifier: GPL-2.0
/*
 * A chain of 1,000 calls: head -> ping -> pong -> ping ... -> tail. A driver that walked or freed
 * it by recursion would overflow the kernel's stack.
 */
#include "actor.h"

#define DEPTH 1000
#define ROUND_TRIPS ((DEPTH - 2) / 2)

struct chain {
	struct binder *head, *ping, *pong, *tail;
};

static uint32_t register_node(struct binder *owner, struct binder *manager)
{
	struct binder_transaction_data txn;
	struct parcel parcel = {};
	uint32_t handle;

	put_binder(&parcel, 0x1000, 0, 0);
	oneway(owner, 0, &parcel);
	command(owner, BC_ENTER_LOOPER);
	txn = expect(manager, BR_TRANSACTION).txn;
	handle = acquire_received_handle(manager, txn, 0);
	free_buffer(manager, txn);
	return handle;
}

static void push_transaction(struct binder *caller, uint32_t handle, struct binder *receiver)
{
	send_call(caller, handle, NULL);
	free_buffer(receiver, await(receiver, BR_TRANSACTION).txn);
}

static struct chain build_chain(void)
{
	struct chain chain = { new_process(), new_manager(), new_process(), new_process() };
	uint32_t pong = register_node(chain.pong, chain.ping),
		tail = register_node(chain.tail, chain.ping);

	push_transaction(chain.head, 0, chain.ping);
	for (int trip = 0; trip < ROUND_TRIPS; trip++) {
		push_transaction(chain.ping, pong, chain.pong);
		push_transaction(chain.pong, 0, chain.ping);
	}
	push_transaction(chain.ping, tail, chain.tail);
	return chain;
}

static void deliver_reply(struct binder *receiver, struct binder *caller, uint32_t code)
{
	struct binder_transaction_data txn;

	reply(receiver, PARCEL(.code = code));
	txn = await(caller, BR_REPLY).txn;
	CHECK_EQ(txn.code, code);
	free_buffer(caller, txn);
}

static void unwind_middle(struct chain chain)
{
	for (int trip = 0; trip < ROUND_TRIPS; trip++) {
		deliver_reply(chain.ping, chain.pong, 2 * trip);
		deliver_reply(chain.pong, chain.ping, 2 * trip + 1);
	}
}

static void check_stack_is_empty(struct binder *actor)
{
	send_reply(actor, NULL);
	await(actor, BR_FAILED_REPLY);
}

SCENARIO(deep_chain_unwinds_by_replies)
{
	struct chain chain = build_chain();

	deliver_reply(chain.tail, chain.ping, 0);
	unwind_middle(chain);
	deliver_reply(chain.ping, chain.head, 0);
	check_stack_is_empty(chain.ping);
	check_stack_is_empty(chain.pong);
}

SCENARIO(deep_chain_unwinds_after_tail_dies)
{
	struct chain chain = build_chain();

	kill_process(chain.tail);
	await(chain.ping, BR_DEAD_REPLY);
	unwind_middle(chain);
	deliver_reply(chain.ping, chain.head, 0);
}

SCENARIO(deep_chain_unwinds_after_head_dies)
{
	struct chain chain = build_chain();

	kill_process(chain.head);
	deliver_reply(chain.tail, chain.ping, 0);
	unwind_middle(chain);
	reply(chain.ping, NULL);
	check_stack_is_empty(chain.ping);
}

SCENARIO(each_transaction_to_dead_middle_process_fails_in_order)
{
	struct chain chain = build_chain();

	kill_process(chain.pong);
	deliver_reply(chain.tail, chain.ping, 0);
	for (int trip = 0; trip < ROUND_TRIPS; trip++) {
		reply(chain.ping, NULL);
		expect(chain.ping, BR_DEAD_REPLY);
	}
	deliver_reply(chain.ping, chain.head, 0);
}

SCENARIO(one_reply_unwinds_chain_with_dead_middle)
{
	struct chain chain = build_chain();

	kill_process(chain.pong);
	kill_process(chain.ping);
	reply(chain.tail, NULL);
	await(chain.head, BR_DEAD_REPLY);
	expect_nothing(chain.head);
}

SCENARIO(one_death_unwinds_chain_with_dead_middle)
{
	struct chain chain = build_chain();

	kill_process(chain.ping);
	kill_process(chain.pong);
	kill_process(chain.tail);
	await(chain.head, BR_DEAD_REPLY);
	expect_nothing(chain.head);
}
