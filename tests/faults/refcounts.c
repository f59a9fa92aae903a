// SPDX-License-Identifier: GPL-2.0
/* Reference counts, notifications and teardown: no fault may lose a command that has succeeded. */
#include "fixture.h"

#define COOKIE 5

static bool has_manager_ref(struct fixture *fixture)
{
	struct parcel parcel = {};
	struct event event;

	put_handle(&parcel, 0);
	send_oneway(fixture->client, 0, &parcel);
	event = read_next_return(fixture->client);
	if (event.code == BR_FAILED_REPLY)
		return false;
	CHECK_EQ(event.code, BR_TRANSACTION_COMPLETE);
	free_buffer(fixture->server, expect(fixture->server, BR_TRANSACTION).txn);
	return true;
}

/* BC_ACQUIRE cannot report an error, so it has no effect if an allocation fails. */
SWEEP(acquire_of_handle_0_succeeds_or_has_no_effect)
{
	command_with_fault(fixture, fixture->client, BC_ACQUIRE, 0);
	if (!has_manager_ref(fixture)) {
		CHECK(!fixture->fault->remaining);
		command(fixture->client, BC_ACQUIRE, 0);
		CHECK(has_manager_ref(fixture));
	}
	command(fixture->client, BC_RELEASE, 0);
}

static void expect_death_of_server(struct fixture *fixture)
{
	CHECK_EQ(await(fixture->client, BR_DEAD_BINDER).cookie, COOKIE);
	command(fixture->client, BC_DEAD_BINDER_DONE, COOKIE);
	command(fixture->client, BC_RELEASE, 0);
	reopen_server(fixture, 0);
}

SWEEP(death_request_succeeds_or_reports_error)
{
	uint32_t return_code;
	int status;

	command(fixture->client, BC_ACQUIRE, 0);
	status = command_with_fault(fixture, fixture->client, BC_REQUEST_DEATH_NOTIFICATION, 0,
				    COOKIE);
	return_code = poll_significant_return(fixture->client).code;
	CHECK(!return_code || return_code == BR_ERROR);
	/* A second request is ignored if the first one succeeded. */
	if (status || return_code)
		command(fixture->client, BC_REQUEST_DEATH_NOTIFICATION, 0, COOKIE);
	binder_close(fixture->server);
	expect_death_of_server(fixture);
}

/* Enough to make the driver's queues grow. */
SWEEP(batched_death_requests_are_confirmed_up_to_fault)
{
	const size_t request_count = 30;
	struct commands commands = {};
	size_t confirmed = 0, consumed;
	struct event event;
	int status;

	for (size_t cookie = 0; cookie < request_count; cookie++) {
		add_command(&commands, BC_REQUEST_DEATH_NOTIFICATION, 0, cookie);
		add_command(&commands, BC_CLEAR_DEATH_NOTIFICATION, 0, cookie);
	}
	command(fixture->client, BC_ACQUIRE, 0);
	status = WITH_FAULT(fixture->fault, write_commands(fixture->client, &commands, &consumed));
	while ((event = poll_return(fixture->client)).code == BR_CLEAR_DEATH_NOTIFICATION_DONE)
		CHECK_EQ(event.cookie, confirmed++);
	CHECK_EQ(event.code, status || confirmed == request_count ? 0 : BR_ERROR);
	if (!status)
		CHECK_EQ(consumed / (commands.size / request_count), confirmed);
	command(fixture->client, BC_RELEASE, 0);
}

static void request_freeze_notification(struct fixture *fixture)
{
	command(fixture->client, BC_REQUEST_FREEZE_NOTIFICATION, 0, COOKIE);
	expect(fixture->client, BR_FROZEN_BINDER);
	command(fixture->client, BC_FREEZE_NOTIFICATION_DONE, COOKIE);
}

SWEEP(freeze_request_succeeds_or_reports_error)
{
	uint32_t return_code;
	int status;

	command(fixture->client, BC_ACQUIRE, 0);
	status = command_with_fault(fixture, fixture->client, BC_REQUEST_FREEZE_NOTIFICATION, 0,
				    COOKIE);
	return_code = poll_significant_return(fixture->client).code;
	if (status && !return_code)
		request_freeze_notification(fixture);
	else
		CHECK_EQ(return_code, BR_FROZEN_BINDER);
	command(fixture->client, BC_RELEASE, 0);
}

SWEEP(clear_of_death_request_is_confirmed_once)
{
	uint32_t return_code;
	int status;

	command(fixture->client, BC_ACQUIRE, 0);
	command(fixture->client, BC_REQUEST_DEATH_NOTIFICATION, 0, COOKIE);
	status = command_with_fault(fixture, fixture->client, BC_CLEAR_DEATH_NOTIFICATION, 0,
				    COOKIE);
	return_code = poll_significant_return(fixture->client).code;
	if (status && !return_code) {
		command(fixture->client, BC_CLEAR_DEATH_NOTIFICATION, 0, COOKIE);
		return_code = poll_significant_return(fixture->client).code;
	}
	CHECK_EQ(return_code, BR_CLEAR_DEATH_NOTIFICATION_DONE);
	command(fixture->client, BC_RELEASE, 0);
}

SWEEP(successful_freeze_notifies_requester)
{
	struct binder_freeze_info info = { get_actor_pid(fixture->server), true, 0 };

	command(fixture->client, BC_ACQUIRE, 0);
	request_freeze_notification(fixture);
	if (ioctl_with_fault(fixture, fixture->client, BINDER_FREEZE, &info)) {
		expect_nothing(fixture->client);
		CHECK_EQ(binder_ioctl(fixture->client, BINDER_FREEZE, &info), 0);
	}
	CHECK(expect(fixture->client, BR_FROZEN_BINDER).frozen.is_frozen);
	command(fixture->client, BC_RELEASE, 0);
	info.enable = false;
	CHECK_EQ(binder_ioctl(fixture->client, BINDER_FREEZE, &info), 0);
}

SWEEP(free_buffer_releases_nodes_and_closes_files)
{
	struct binder_transaction_data txn;
	struct payload payload;

	if (!driver_is_rust())
		SKIP("without memory, the C driver leaves an array's files open");
	build_payload(&payload, 2);
	oneway(fixture->client, 0, &payload.parcel);
	txn = expect(fixture->server, BR_TRANSACTION).txn;
	check_payload(fixture->server, txn, 2);
	/* A second free is ignored if the first one worked. */
	if (command_with_fault(fixture, fixture->server, BC_FREE_BUFFER, txn.data.ptr.buffer))
		free_buffer(fixture->server, txn);
	expect(fixture->client, BR_RELEASE, BR_DECREFS);
}

/*
 * Teardown may perform no allocation or copy. This copies two bytes after it, while the fault is
 * still armed, so that the sweep injects at least one fault.
 */
static long copy_after_status(long status)
{
	char name[2];

	return status ?: convert_to_status(getcwd(name, sizeof(name)) ? 0 : -1);
}

SWEEP(thread_exit_during_transaction_fails_caller)
{
	struct binder_transaction_data txn;

	send_call(fixture->client, 0, NULL);
	txn = expect(fixture->server, BR_TRANSACTION).txn;
	WITH_FAULT(fixture->fault,
		   copy_after_status(binder_ioctl(fixture->server, BINDER_THREAD_EXIT, NULL)));
	CHECK_EQ(poll_significant_return(fixture->client).code, BR_DEAD_REPLY);
	command(fixture->server, BC_ENTER_LOOPER);
	free_buffer(fixture->server, txn);
}

static long close_device(struct binder *actor)
{
	binder_close(actor);
	return 0;
}

SWEEP(close_sends_dead_reply_and_death_notification)
{
	struct payload payload;

	build_payload(&payload, 2);
	command(fixture->client, BC_ACQUIRE, 0);
	command(fixture->client, BC_REQUEST_DEATH_NOTIFICATION, 0, COOKIE);
	oneway(fixture->client, 0, &payload.parcel);
	oneway(fixture->client, 0, &payload.parcel);
	send_call(fixture->client, 0, &payload.parcel);
	switch_to(fixture->server);
	WITH_FAULT(fixture->fault, copy_after_status(close_device(fixture->server)));
	await(fixture->client, BR_DEAD_REPLY);
	expect_death_of_server(fixture);
}
