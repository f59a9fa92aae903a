// SPDX-License-Identifier: GPL-2.0
/* File descriptors in calls and replies. */
#include "fixture.h"

struct fixture {
	struct binder *server, *client;
	struct tracked_pipe tracked_pipe;
	/* Contains the pipe's write end. */
	struct parcel parcel;
};

static struct fixture new_fixture(uint32_t server_flags)
{
	struct fixture fixture = { .server = new_small_manager(server_flags) };

	fixture.client = new_process();
	fixture.tracked_pipe = new_tracked_pipe(fixture.client);
	put_fd(&fixture.parcel, fixture.tracked_pipe.fd);
	return fixture;
}

SCENARIO(fd_is_installed_at_lowest_free_number_with_cloexec)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	const union object *object;
	int lowest_fd;

	get_parcel_object(&fixture.parcel, 0)->fd.pad_binder |= 0xabcdULL << 32;
	get_parcel_object(&fixture.parcel, 0)->fd.cookie = COOKIE;
	switch_to(fixture.server);
	lowest_fd = get_lowest_free_fd();
	object = get_txn_object(deliver_call(fixture.client, 0, fixture.server, &fixture.parcel),
				0);
	CHECK_EQ(object->type, BINDER_TYPE_FD);
	CHECK_EQ(object->fd.pad_binder, lowest_fd);
	CHECK_EQ(object->fd.cookie, COOKIE);
	check_is_pipe(lowest_fd, &fixture.tracked_pipe);
	CHECK_EQ(fcntl(lowest_fd, F_GETFD), FD_CLOEXEC);
}

SCENARIO(received_fd_refers_to_same_open_file)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct binder *client = new_process();
	int file = SYS(memfd_create("file", 0));
	struct parcel parcel = {};
	received_t request;

	put_fd(&parcel, file);
	put_fd(&parcel, file);
	request = deliver_call(client, 0, server, &parcel);
	CHECK_EQ(get_txn_object(request, 1)->fd.fd, get_txn_object(request, 0)->fd.fd + 1);
	SYS(write(get_txn_object(request, 0)->fd.fd, "one", 3));
	SYS(write(get_txn_object(request, 1)->fd.fd, "two", 3));
	switch_to(client);
	CHECK_EQ(lseek(file, 0, SEEK_CUR), 6);
}

SCENARIO(queued_transaction_holds_file_and_installs_it_on_read)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	int lowest_fd;

	switch_to(fixture.server);
	lowest_fd = get_lowest_free_fd();
	oneway(fixture.client, 0, &fixture.parcel);
	CHECK(is_pipe_open(&fixture.tracked_pipe));
	switch_to(fixture.server);
	CHECK_EQ(get_lowest_free_fd(), lowest_fd);
	check_is_pipe(get_txn_object(expect(fixture.server, BR_TRANSACTION).txn, 0)->fd.fd,
		      &fixture.tracked_pipe);
}

SCENARIO(received_fd_stays_open_after_buffer_is_freed)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	received_t request = deliver_call(fixture.client, 0, fixture.server, &fixture.parcel);
	int fd = get_txn_object(request, 0)->fd.fd;

	free_buffer(fixture.server, request);
	check_is_pipe(fd, &fixture.tracked_pipe);
	SYS(close(fd));
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
}

SCENARIO(fd_to_node_without_accepts_fds_fails)
{
	struct fixture fixture = new_fixture(0);

	fixture.parcel.flags = TF_ACCEPT_FDS;
	send_call(fixture.client, 0, &fixture.parcel);
	expect_error(fixture.client, BR_FAILED_REPLY, EPERM);
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
	check_mapping_is_free(fixture.client, fixture.server);
}

SCENARIO(node_flags_are_fixed_at_first_send)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = {};

	put_fd(&parcel, STDOUT_FILENO);
	publish_node(ref.owner, ref.holder, OBJECT, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	send_call(ref.holder, ref.handle, &parcel);
	expect_error(ref.holder, BR_FAILED_REPLY, EPERM);
	round_trip(ref.holder,
		   publish_node(ref.owner, ref.holder, OBJECT + 8, FLAT_BINDER_FLAG_ACCEPTS_FDS),
		   ref.owner, &parcel);
}

SCENARIO(fd_in_reply_requires_tf_accept_fds)
{
	struct binder *server = new_manager(), *client = new_process();
	struct tracked_pipe tracked_pipe = new_tracked_pipe(server);
	struct parcel parcel = { .flags = TF_ACCEPT_FDS };

	put_fd(&parcel, tracked_pipe.fd);
	deliver_call(client, 0, server, NULL);
	reply(server, &parcel);
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, EPERM);

	deliver_call(client, 0, server, PARCEL(.flags = TF_ACCEPT_FDS));
	check_is_pipe(get_txn_object(deliver_reply(server, client, &parcel), 0)->fd.fd,
		      &tracked_pipe);
}

SCENARIO(transaction_fails_atomically_at_receiver_fd_limit)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	int lowest_fd;

	put_fd(&fixture.parcel, fixture.tracked_pipe.fd);
	put_binder(&fixture.parcel, OBJECT, COOKIE, 0);
	send_call(fixture.client, 0, &fixture.parcel);
	switch_to(fixture.server);
	lowest_fd = get_lowest_free_fd();
	limit_free_fds(1);
	expect_nothing(fixture.server);
	CHECK_EQ(get_lowest_free_fd(), lowest_fd);
	check_cannot_call(fixture.server, 1);

	expect(fixture.client, BR_TRANSACTION_COMPLETE, BR_FAILED_REPLY);
	CHECK_EQ(get_extended_error(fixture.client).param, driver_is_rust() ? -EMFILE : 0);
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
	check_mapping_is_free(fixture.client, fixture.server);
}

SCENARIO(oneway_transaction_at_fd_limit_is_dropped_and_next_is_delivered)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);

	oneway(fixture.client, 0, &fixture.parcel);
	oneway(fixture.client, 0, PARCEL(.code = 2));
	switch_to(fixture.server);
	limit_free_fds(0);
	CHECK_EQ(expect(fixture.server, BR_TRANSACTION).txn.code, 2);
	expect_nothing(fixture.client);
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
}

SCENARIO(read_does_not_block_after_failed_fd_install)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);

	if (!driver_is_rust())
		SKIP("the C driver stays blocked, with the file open until its next transaction");
	oneway(fixture.client, 0, &fixture.parcel);
	CHECK(is_pipe_open(&fixture.tracked_pipe));
	switch_to(fixture.server);
	limit_free_fds(0);
	CHECK_EQ(read_returns(fixture.server), 0);
	expect_nothing(fixture.server);
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
}

SCENARIO(reply_at_caller_fd_limit_fails_call)
{
	struct fixture fixture = new_fixture(0);
	uint32_t handle = publish_node(fixture.client, fixture.server, OBJECT, 0);

	deliver_call(fixture.server, handle, fixture.client, PARCEL(.flags = TF_ACCEPT_FDS));
	reply(fixture.client, &fixture.parcel);
	switch_to(fixture.server);
	limit_free_fds(0);
	expect(fixture.server, BR_TRANSACTION_COMPLETE, BR_FAILED_REPLY);
	CHECK_EQ(get_extended_error(fixture.server).param, driver_is_rust() ? -EMFILE : 0);
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
	check_mapping_is_free(fixture.client, fixture.server);
}

SCENARIO(queued_files_are_released_when_receiver_dies)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);

	oneway(fixture.client, 0, &fixture.parcel);
	oneway(fixture.client, 0, &fixture.parcel);
	send_call(fixture.client, 0, &fixture.parcel);
	CHECK(is_pipe_open(&fixture.tracked_pipe));
	kill_process(fixture.server);
	WAIT_UNTIL(!is_pipe_open(&fixture.tracked_pipe));
}

SCENARIO(queued_files_are_released_when_receiver_unmaps)
{
	struct fixture fixture = new_fixture(FLAT_BINDER_FLAG_ACCEPTS_FDS);

	oneway(fixture.client, 0, &fixture.parcel);
	oneway(fixture.client, 0, &fixture.parcel);
	switch_to(fixture.server);
	SYS(munmap(fixture.server->map, fixture.server->map_size));
	if (driver_is_rust())
		WAIT_UNTIL(!is_pipe_open(&fixture.tracked_pipe));
	else
		CHECK(is_pipe_open(&fixture.tracked_pipe));
}

SCENARIO(process_is_released_when_its_binder_fd_is_queued_to_it)
{
	struct binder *server, *client;
	struct parcel outbound = {}, inbound = {};
	int device;

	if (!driver_is_rust())
		SKIP("the C driver never releases such a process");
	server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	client = new_process();
	put_fd(&outbound, server->fd);
	deliver_call(client, 0, server, PARCEL(.flags = TF_ACCEPT_FDS));
	device = get_txn_object(deliver_reply(server, client, &outbound), 0)->fd.fd;
	put_fd(&inbound, device);
	send_call(client, 0, &inbound);
	SYS(close(device));
	kill_process(server);
	await(client, BR_DEAD_REPLY);
}
