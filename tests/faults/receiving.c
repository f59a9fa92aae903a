// SPDX-License-Identifier: GPL-2.0
/* A read with an injected fault keeps its returns for the next read. */
#include <sched.h>
#include <semaphore.h>

#include "peer.h"
#include "fixture.h"

#define MANY_FDS 70

static void skip_on_c(void)
{
	if (!driver_is_rust())
		SKIP("the C driver drops a return that it cannot copy");
}

static void wait_for_post(void *semaphore)
{
	SYS(sem_wait(semaphore));
}

/* A descriptor table never shrinks, but unsharing it creates a copy of minimal size. */
static void shrink_file_table(struct binder *actor)
{
	struct thread sharer;
	sem_t copied;

	switch_to(actor);
	sem_init(&copied, 0, 0);
	sharer = start_thread(wait_for_post, &copied);
	SYS(unshare(CLONE_FILES));
	sem_post(&copied);
	join_thread(sharer);
}

SWEEP(faulted_read_keeps_transaction)
{
	struct binder_transaction_data txn;

	skip_on_c();
	send_call(fixture->client, 0, PARCEL(.code = 7));
	read_with_fault(fixture, fixture->server);
	txn = expect(fixture->server, BR_TRANSACTION).txn;
	CHECK_EQ(txn.code, 7);
	complete_call(fixture->server, txn, fixture->client);
}

SWEEP(faulted_read_keeps_completion_and_reply)
{
	skip_on_c();
	send_call(fixture->client, 0, NULL);
	free_buffer(fixture->server, expect(fixture->server, BR_TRANSACTION).txn);
	reply(fixture->server, NULL);
	read_with_fault(fixture, fixture->client);
	free_buffer(fixture->client,
		    expect(fixture->client, BR_TRANSACTION_COMPLETE, BR_REPLY).txn);
}

/* With no memory for the descriptors the call fails, as it does at RLIMIT_NOFILE. */
SWEEP(transaction_growing_fd_table_is_delivered_or_fails)
{
	struct payload payload;
	struct event event;

	skip_on_c();
	build_payload(&payload, MANY_FDS);
	shrink_file_table(fixture->server);
	send_call(fixture->client, 0, &payload.parcel);
	/* The server has not read yet, and a first read returns even if the call has failed. */
	read_with_fault(fixture, fixture->server);
	event = poll_significant_return(fixture->server);
	if (event.code) {
		check_payload(fixture->server, event.txn, MANY_FDS);
		complete_call(fixture->server, event.txn, fixture->client);
	} else {
		CHECK(!fixture->fault->remaining);
		CHECK_EQ(poll_significant_return(fixture->client).code, BR_FAILED_REPLY);
	}
}

SWEEP(reply_growing_fd_table_is_delivered_or_fails)
{
	struct payload payload;
	struct event event;

	skip_on_c();
	build_payload(&payload, MANY_FDS);
	shrink_file_table(fixture->client);
	send_call(fixture->client, 0, PARCEL(.flags = TF_ACCEPT_FDS));
	free_buffer(fixture->server, expect(fixture->server, BR_TRANSACTION).txn);
	reply(fixture->server, &payload.parcel);
	read_with_fault(fixture, fixture->client);
	event = poll_significant_return(fixture->client);
	if (event.code == BR_REPLY) {
		check_payload(fixture->client, event.txn, MANY_FDS);
		free_buffer(fixture->client, event.txn);
	} else {
		CHECK(!fixture->fault->remaining);
		CHECK_EQ(event.code, BR_FAILED_REPLY);
	}
}

SWEEP(faulted_read_keeps_refcount_returns)
{
	struct parcel parcel = {};

	put_binder(&parcel, 0x9000, 1, 0);
	send_oneway(fixture->client, 0, &parcel);
	read_with_fault(fixture, fixture->client);
	expect(fixture->client, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
	command(fixture->client, BC_INCREFS_DONE, 0x9000, 1);
	command(fixture->client, BC_ACQUIRE_DONE, 0x9000, 1);
	free_buffer(fixture->server, expect(fixture->server, BR_TRANSACTION).txn);
	expect(fixture->client, BR_RELEASE, BR_DECREFS);
}

SWEEP(faulted_read_keeps_error)
{
	send_call(fixture->client, 99, NULL);
	read_with_fault(fixture, fixture->client);
	expect(fixture->client, BR_FAILED_REPLY);
}

SWEEP(faulted_read_keeps_freeze_notification)
{
	skip_on_c();
	command(fixture->client, BC_ACQUIRE, 0);
	command(fixture->client, BC_REQUEST_FREEZE_NOTIFICATION, 0, 5);
	read_with_fault(fixture, fixture->client);
	CHECK_EQ(expect(fixture->client, BR_FROZEN_BINDER).frozen.cookie, 5);
	command(fixture->client, BC_FREEZE_NOTIFICATION_DONE, 5);
	command(fixture->client, BC_RELEASE, 0);
}

SWEEP(faulted_read_keeps_death_notification)
{
	command(fixture->client, BC_ACQUIRE, 0);
	command(fixture->client, BC_REQUEST_DEATH_NOTIFICATION, 0, 5);
	expect_nothing(fixture->client);
	binder_close(fixture->server);
	read_with_fault(fixture, fixture->client);
	CHECK_EQ(expect(fixture->client, BR_DEAD_BINDER).cookie, 5);
	command(fixture->client, BC_DEAD_BINDER_DONE, 5);
	command(fixture->client, BC_RELEASE, 0);
	reopen_server(fixture, 0);
}

/*
 * If BR_SPAWN_LOOPER could not be copied, the driver must not count it as pending, but resend it.
 */
SWEEP(faulted_read_keeps_spawn_looper)
{
	struct event event;
	bool is_requested;

	skip_on_c();
	set_max_threads(fixture->server, 1);
	send_call(fixture->client, 0, NULL);
	read_with_fault(fixture, fixture->server);
	event = read_next_return(fixture->server);
	is_requested = event.code == BR_SPAWN_LOOPER;
	if (is_requested)
		event = read_next_return(fixture->server);
	CHECK_EQ(event.code, BR_TRANSACTION);
	free_buffer(fixture->server, event.txn);
	send_reply(fixture->server, NULL);
	if (!is_requested)
		expect(fixture->server, BR_SPAWN_LOOPER);
	free_buffer(fixture->client, await(fixture->client, BR_REPLY).txn);
}
