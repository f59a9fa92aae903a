// SPDX-License-Identifier: GPL-2.0
/* Arrays of descriptors inside buffer objects. malformed.c tests the invalid ones. */
#include "fixture.h"

/* The layout of Android's native_handle_t. */
struct native_handle {
	uint32_t header[3];
	int fds[3];
	uint32_t ints[2];
};

#define FDS_OFFSET offsetof(struct native_handle, fds)

static void put_native_handle(struct parcel *parcel, const struct native_handle *handle,
			      size_t count, size_t offset)
{
	put_u32(parcel, 0);
	put_fd_array(parcel, count, put_buffer(parcel, handle, sizeof(*handle)), offset);
}

static const struct native_handle *get_native_handle(received_t received)
{
	return POINTER(get_txn_object(received, 0)->buffer.buffer);
}

struct fixture {
	struct binder *server, *client;
	struct tracked_pipe pipes[3];
	struct native_handle handle;
	struct parcel parcel;
};

static void set_up_fixture(struct fixture *fixture)
{
	*fixture = (struct fixture){ .server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS) };
	fixture->client = new_process();
	memcpy(&fixture->handle, pattern, sizeof(fixture->handle));
	for (int i = 0; i < 3; i++) {
		fixture->pipes[i] = new_tracked_pipe(fixture->client);
		fixture->handle.fds[i] = fixture->pipes[i].fd;
	}
	put_native_handle(&fixture->parcel, &fixture->handle, 3, FDS_OFFSET);
}

static int count_open_pipes(struct fixture *fixture)
{
	return is_pipe_open(&fixture->pipes[0]) + is_pipe_open(&fixture->pipes[1]) +
	       is_pipe_open(&fixture->pipes[2]);
}

SCENARIO(fd_array_is_translated_inside_parent)
{
	const struct native_handle *copy;
	struct fixture fixture;

	set_up_fixture(&fixture);
	copy = get_native_handle(deliver_call(fixture.client, 0, fixture.server, &fixture.parcel));
	for (int i = 0; i < 3; i++) {
		check_is_pipe(copy->fds[i], &fixture.pipes[i]);
		CHECK_EQ(fcntl(copy->fds[i], F_GETFD), FD_CLOEXEC);
	}
	CHECK_BYTES(copy->header, fixture.handle.header, sizeof(copy->header));
	CHECK_BYTES(copy->ints, fixture.handle.ints, sizeof(copy->ints));
}

SCENARIO(fd_array_is_closed_once_when_buffer_is_freed)
{
	struct fixture fixture;
	received_t request;
	int fd;

	set_up_fixture(&fixture);
	request = deliver_oneway(fixture.client, 0, fixture.server, &fixture.parcel);
	fd = get_native_handle(request)->fds[0];
	CHECK_EQ(count_open_pipes(&fixture), 3);
	free_buffer(fixture.server, request);
	CHECK_EQ(SYS(dup(STDOUT_FILENO)), fd);
	CHECK_EQ(count_open_pipes(&fixture), 0);

	free_buffer(fixture.server, request);
	check_mapping_is_free(fixture.client, fixture.server);
	switch_to(fixture.server);
	SYS(fcntl(fd, F_GETFD));
}

SCENARIO(freeing_fd_array_skips_closed_descriptor)
{
	struct fixture fixture;
	received_t request;

	set_up_fixture(&fixture);
	request = deliver_call(fixture.client, 0, fixture.server, &fixture.parcel);
	SYS(close(get_native_handle(request)->fds[1]));
	free_buffer(fixture.server, request);
	CHECK_EQ(count_open_pipes(&fixture), 0);
}

SCENARIO(fd_array_is_closed_despite_clear_buf)
{
	struct fixture fixture;

	set_up_fixture(&fixture);
	fixture.parcel.flags = TF_CLEAR_BUF;
	free_buffer(fixture.server,
		    deliver_call(fixture.client, 0, fixture.server, &fixture.parcel));
	SYS(fcntl(STDIN_FILENO, F_GETFD));
	CHECK_EQ(count_open_pipes(&fixture), 0);
}

SCENARIO(fd_array_in_reply_is_closed_when_buffer_is_freed)
{
	struct fixture fixture;
	uint32_t handle;

	set_up_fixture(&fixture);
	handle = publish_node(fixture.client, fixture.server, OBJECT, 0);
	deliver_call(fixture.server, handle, fixture.client, PARCEL(.flags = TF_ACCEPT_FDS));
	free_buffer(fixture.server, deliver_reply(fixture.client, fixture.server, &fixture.parcel));
	CHECK_EQ(count_open_pipes(&fixture), 0);
}

SCENARIO(fd_array_at_fd_limit_closes_no_receiver_descriptor)
{
	struct fixture fixture;
	int lowest_fd;

	set_up_fixture(&fixture);
	send_call(fixture.client, 0, &fixture.parcel);
	switch_to(fixture.server);
	lowest_fd = get_lowest_free_fd();
	limit_free_fds(2);
	expect_nothing(fixture.server);
	CHECK_EQ(get_lowest_free_fd(), lowest_fd);
	expect(fixture.client, BR_TRANSACTION_COMPLETE, BR_FAILED_REPLY);
	CHECK_EQ(count_open_pipes(&fixture), 0);
}

/* Otherwise the files would stay open for as long as the thread sleeps. */
SCENARIO(read_after_freeing_fd_array_does_not_block)
{
	struct commands commands = {};
	uint32_t returns[32];
	struct binder_write_read io = {
		.write_buffer = ADDRESS(commands.bytes),
		.read_size = sizeof(returns),
		.read_buffer = ADDRESS(returns),
	};
	struct fixture fixture;

	set_up_fixture(&fixture);
	add_command(&commands, BC_FREE_BUFFER,
		    deliver_oneway(fixture.client, 0, fixture.server,
				   &fixture.parcel).data.ptr.buffer);
	io.write_size = commands.size;
	CHECK_EQ(binder_ioctl(fixture.server, BINDER_WRITE_READ, &io), 0);
	CHECK_EQ(io.read_consumed, 4);
	CHECK_EQ(count_open_pipes(&fixture), 0);
}

/* The manager reads a transaction whose array holds the only descriptor of its own device. */
static received_t deliver_own_device(struct binder *client, struct binder *server)
{
	struct native_handle handle = {};
	struct parcel outbound = {}, inbound = {};
	received_t request;

	put_fd(&outbound, server->fd);
	deliver_call(client, 0, server, PARCEL(.flags = TF_ACCEPT_FDS));
	handle.fds[0] = get_txn_object(deliver_reply(server, client, &outbound), 0)->fd.fd;
	put_native_handle(&inbound, &handle, 1, FDS_OFFSET);
	send_call(client, 0, &inbound);
	SYS(close(handle.fds[0]));

	request = expect(server, BR_TRANSACTION).txn;
	handle = *get_native_handle(request);
	binder_close(server);
	server->fd = handle.fds[0];
	return request;
}

SCENARIO(fd_array_can_close_last_descriptor_of_freeing_device)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct binder *client = new_process();

	free_buffer(server, deliver_own_device(client, server));
	CHECK_ERRNO(fcntl(server->fd, F_GETFD), EBADF);
	await(client, BR_DEAD_REPLY);
}

/* An ioctl holds a reference to its file only if the process has other threads. */
static void check_ioctl_survives_close(bool has_threads)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct binder *client = new_process();
	struct binder_transaction_data_sg sent = build_transaction_data(0, PATTERN(8));
	struct commands commands = {};
	uint32_t returns[32];
	struct binder_write_read io = {
		.write_buffer = ADDRESS(commands.bytes),
		.read_size = sizeof(returns),
		.read_buffer = ADDRESS(returns),
	};

	if (has_threads)
		new_pool_thread(server);
	add_command(&commands, BC_FREE_BUFFER, deliver_own_device(client, server).data.ptr.buffer);
	add_payload(&commands, BC_REPLY, &sent);
	io.write_size = commands.size;
	CHECK_EQ(binder_ioctl(server, BINDER_WRITE_READ, &io), 0);
	CHECK_EQ(io.read_consumed, 8);
	CHECK_EQ(returns[1], BR_TRANSACTION_COMPLETE);
	CHECK_ERRNO(fcntl(server->fd, F_GETFD), EBADF);

	CHECK_BYTES(get_txn_data(await(client, BR_REPLY).txn), pattern, 8);
	send_call(client, 0, NULL);
	await(client, BR_DEAD_REPLY);
}

SCENARIO(ioctl_continues_after_fd_array_closes_its_descriptor)
{
	check_ioctl_survives_close(false);
}

SCENARIO(multithreaded_ioctl_continues_after_fd_array_closes_its_descriptor)
{
	check_ioctl_survives_close(true);
}

SCENARIO(fd_arrays_and_pointers_can_share_parent)
{
	const struct native_handle *copy;
	struct parcel parcel = {};
	struct fixture fixture;
	received_t request;

	set_up_fixture(&fixture);
	put_u32(&parcel, 0);
	put_buffer(&parcel, &fixture.handle, sizeof(fixture.handle));
	put_child_buffer(&parcel, "first", 6, 0, 4);
	put_fd_array(&parcel, 1, 0, FDS_OFFSET);
	put_fd_array(&parcel, 2, 0, FDS_OFFSET + 4);
	put_child_buffer(&parcel, "last", 5, 0, FDS_OFFSET + 12);
	request = deliver_call(fixture.client, 0, fixture.server, &parcel);

	copy = get_native_handle(request);
	CHECK_STR(POINTER(copy->header[1] | (uint64_t)copy->header[2] << 32), "first");
	for (int i = 0; i < 3; i++)
		check_is_pipe(copy->fds[i], &fixture.pipes[i]);
	CHECK_STR(POINTER(copy->ints[0] | (uint64_t)copy->ints[1] << 32), "last");
	free_buffer(fixture.server, request);
	CHECK_EQ(count_open_pipes(&fixture), 0);
}

/* Audio HALs send these. The receiver need not even accept descriptors. */
SCENARIO(empty_fd_array_at_any_offset_leaves_parent_intact)
{
	const size_t offsets[] = { 0, FDS_OFFSET, sizeof(struct native_handle) };
	struct binder *server = new_small_manager(0), *client = new_process();

	for (size_t i = 0; i < ARRAY_SIZE(offsets); i++) {
		struct parcel parcel = {};
		received_t request;

		put_native_handle(&parcel, (const void *)(pattern + 4 * i), 0, offsets[i]);
		put_buffer(&parcel, "next", 5);
		request = deliver_oneway(client, 0, server, &parcel);
		CHECK_BYTES(get_native_handle(request), pattern + 4 * i,
			    sizeof(struct native_handle));
		CHECK_STR(POINTER(get_txn_object(request, 2)->buffer.buffer), "next");
		free_buffer(server, request);
	}
	check_mapping_is_free(client, server);
}
