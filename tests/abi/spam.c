// SPDX-License-Identifier: GPL-2.0
/*
 * Oneway spam detection. Once the free async space is below a tenth of the mapping, a sender that
 * uses more than a quarter of the mapping, or more than 50 buffers, reads BR_ONEWAY_SPAM_SUSPECT
 * once.
 *
 * The usage includes the new transaction. The C driver takes that transaction's sender from the
 * previous buffer at its address, so it counts it only if that buffer had the same sender.
 */
#include "fixture.h"

/* The largest buffer that leaves a tenth. */
#define THRESHOLD_SIZE ((SMALL_MAP / 2 - SMALL_MAP / 10) & ~7)

static void set_spam_detection(struct binder *process, uint32_t enable)
{
	CHECK_EQ(binder_ioctl(process, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &enable), 0);
}

static struct binder *new_detecting_sender(void)
{
	struct binder *sender = new_process();

	set_spam_detection(sender, 1);
	return sender;
}

static uint32_t send_and_read_code(struct binder *sender, size_t size)
{
	send_oneway(sender, 0, PATTERN(size));
	return read_next_return(sender).code;
}

/* Sends two oneway transactions. The second triggers spam detection. */
static void send_spam(struct binder *sender)
{
	send_oneway(sender, 0, PATTERN(THRESHOLD_SIZE));
	CHECK_NE(read_next_return(sender).code, BR_ONEWAY_SPAM_SUSPECT);
	send_oneway(sender, 0, PATTERN(8));
}

SCENARIO(large_sender_is_suspect_when_async_space_is_low)
{
	struct binder *server = new_small_manager(0), *sender = new_detecting_sender();

	send_spam(sender);
	expect(sender, BR_ONEWAY_SPAM_SUSPECT);
	expect_nothing(sender);

	/* The transaction is still delivered. */
	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.data_size, 8);
}

SCENARIO(spam_is_reported_once_until_space_recovers)
{
	struct binder *server = new_small_manager(0), *sender = new_detecting_sender();

	for (int round = 0; round < 2; round++) {
		send_spam(sender);
		expect(sender, BR_ONEWAY_SPAM_SUSPECT);
		CHECK_EQ(send_and_read_code(sender, 8), BR_TRANSACTION_COMPLETE);
		for (int i = 0; i < 3; i++)
			free_buffer(server, expect(server, BR_TRANSACTION).txn);
	}
}

SCENARIO(spam_report_is_rearmed_only_by_transaction_above_threshold)
{
	struct binder *server = new_small_manager(0), *sender = new_detecting_sender();
	received_t first = deliver_oneway(sender, 0, server, PATTERN(SMALL_MAP / 8));

	CHECK_EQ(send_and_read_code(sender, SMALL_MAP / 4), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(send_and_read_code(sender, SMALL_MAP / 16), BR_ONEWAY_SPAM_SUSPECT);
	free_buffer(server, first);
	CHECK_EQ(send_and_read_code(sender, SMALL_MAP / 8), BR_TRANSACTION_COMPLETE);
}

SCENARIO(sender_with_51_buffers_is_suspect)
{
	struct binder *large_sender = new_process(), *sender = new_detecting_sender();

	new_small_manager(0);
	CHECK_EQ(send_and_read_code(large_sender, THRESHOLD_SIZE), BR_TRANSACTION_COMPLETE);
	for (int i = 0; i < (driver_is_rust() ? 50 : 51); i++)
		CHECK_EQ(send_and_read_code(sender, 8), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(send_and_read_code(sender, 8), BR_ONEWAY_SPAM_SUSPECT);
}

SCENARIO(sender_using_over_quarter_of_mapping_is_suspect)
{
	struct binder *other = new_process(), *sender = new_detecting_sender();

	new_small_manager(0);
	CHECK_EQ(send_and_read_code(other, SMALL_MAP / 4 - 64), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(send_and_read_code(sender, SMALL_MAP / 4), BR_TRANSACTION_COMPLETE);
	if (!driver_is_rust())
		CHECK_EQ(send_and_read_code(sender, 8), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(send_and_read_code(new_thread(sender), 8), BR_ONEWAY_SPAM_SUSPECT);
}

/* Android's VTS relies on this. */
SCENARIO(large_oneway_transaction_after_sync_call_is_suspect)
{
	struct binder *server = new_small_manager(0), *sender = new_detecting_sender();

	round_trip(sender, 0, server, NULL);
	CHECK_EQ(send_and_read_code(sender, SMALL_MAP / 2), BR_ONEWAY_SPAM_SUSPECT);
}

SCENARIO(large_oneway_transaction_into_new_mapping_is_suspect)
{
	new_small_manager(0);
	CHECK_EQ(send_and_read_code(new_detecting_sender(), SMALL_MAP / 2),
		 driver_is_rust() ? BR_ONEWAY_SPAM_SUSPECT : BR_TRANSACTION_COMPLETE);
}

SCENARIO(sync_transactions_do_not_count_as_spam)
{
	struct binder *server = new_small_manager(0), *large_sender = new_process();
	struct binder *sender = new_detecting_sender();

	deliver_call(sender, 0, server, PATTERN(SMALL_MAP / 2));
	deliver_reply(server, sender, NULL);
	CHECK_EQ(send_and_read_code(large_sender, THRESHOLD_SIZE), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(send_and_read_code(sender, 8), BR_TRANSACTION_COMPLETE);
}

SCENARIO(spam_is_reported_only_if_sender_enabled_detection)
{
	struct binder *server = new_small_manager(0), *sender = new_process();

	set_spam_detection(server, 1);
	send_spam(sender);
	expect(sender, BR_TRANSACTION_COMPLETE);
}

SCENARIO(spam_detection_can_be_disabled_until_report_is_read)
{
	struct binder *sender = new_detecting_sender();

	new_small_manager(0);
	send_spam(sender);
	set_spam_detection(sender, 0);
	expect(sender, BR_TRANSACTION_COMPLETE);
}

SCENARIO(spam_to_frozen_receiver_is_reported_once_with_fair)
{
	struct binder *server = new_small_manager(0), *sender = new_detecting_sender();

	freeze_process(sender, server);
	send_spam(sender);
	expect(sender, driver_is_fair() ? BR_ONEWAY_SPAM_SUSPECT : BR_TRANSACTION_PENDING_FROZEN);
	CHECK_EQ(send_and_read_code(sender, 8), BR_TRANSACTION_PENDING_FROZEN);
	expect_nothing(sender);
}

SCENARIO(spammer_without_detection_reads_pending_frozen)
{
	struct binder *server = new_small_manager(0), *sender = new_process();

	freeze_process(sender, server);
	send_spam(sender);
	expect(sender, BR_TRANSACTION_PENDING_FROZEN);
	expect_nothing(sender);
}
