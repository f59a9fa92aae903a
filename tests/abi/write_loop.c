// SPDX-License-Identifier: GPL-2.0
/* The write half of BINDER_WRITE_READ. */
#include "fixture.h"

static size_t add_call(struct commands *commands, uint32_t handle, uint32_t flags, uint32_t code)
{
	struct binder_transaction_data sent = {
		.target.handle = handle, .code = code, .flags = flags,
	};

	add_payload(commands, BC_TRANSACTION, &sent);
	return commands->size;
}

static void check_write(struct binder *binder, const struct commands *commands, int status,
			size_t consumed)
{
	size_t actual;

	CHECK_EQ(write_commands(binder, commands, &actual), status);
	CHECK_EQ(actual, consumed);
}

TEST(empty_write_read_does_nothing)
{
	struct binder_write_read io = { .write_buffer = BAD_ADDRESS, .read_buffer = BAD_ADDRESS };

	CHECK_EQ(binder_ioctl(binder_open(), BINDER_WRITE_READ, &io), 0);
	CHECK_EQ(io.write_consumed, 0);
	CHECK_EQ(io.read_consumed, 0);
}

SCENARIO(long_write_runs_all_commands_in_order)
{
	struct binder *server = new_manager(), *client = new_process();
	struct commands commands = {};

	for (uint32_t code = 0; code < 15; code++)
		add_call(&commands, 0, TF_ONE_WAY, code);
	check_write(client, &commands, 0, commands.size);
	for (uint32_t code = 0; code < 15; code++) {
		received_t request = expect(server, BR_TRANSACTION).txn;

		CHECK_EQ(request.code, code);
		free_buffer(server, request);
		expect(client, BR_TRANSACTION_COMPLETE);
	}
	expect_nothing(client);
}

SCENARIO(write_resumes_at_write_consumed)
{
	struct binder *server = new_manager(), *client = new_process();
	struct commands commands = {};
	struct binder_write_read io = { .write_buffer = ADDRESS(commands.bytes) };

	io.write_consumed = add_call(&commands, 0, TF_ONE_WAY, 1);
	io.write_size = add_call(&commands, 0, TF_ONE_WAY, 2);
	CHECK_EQ(binder_ioctl(client, BINDER_WRITE_READ, &io), 0);
	CHECK_EQ(io.write_consumed, io.write_size);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 2);
}

TEST(write_consumed_past_end_writes_nothing)
{
	struct binder_write_read io = {
		.write_size = 4, .write_consumed = 8, .write_buffer = BAD_ADDRESS,
	};

	CHECK_EQ(binder_ioctl(binder_open(), BINDER_WRITE_READ, &io), 0);
	CHECK_EQ(io.write_consumed, 8);
}

TEST(unknown_and_unimplemented_commands_stop_write)
{
	static const uint32_t invalid_codes[] = {
		BC_ATTEMPT_ACQUIRE, BC_ACQUIRE_RESULT,
		_IO('c', 99), _IOW('c', 12, __u32), BR_NOOP, 0,
	};
	struct binder *binder = binder_open();

	for (size_t i = 0; i < ARRAY_SIZE(invalid_codes); i++) {
		struct commands commands = {};

		add_command(&commands, BC_ENTER_LOOPER);
		add_command(&commands, invalid_codes[i]);
		add_call(&commands, 0, 0, 0);
		check_write(binder, &commands, -EINVAL, 4);
		expect_nothing(binder);
	}
}

TEST(failed_write_skips_read_and_zeroes_read_consumed)
{
	uint32_t unknown = 0, returns[32] = {};
	struct binder_write_read io = {
		.write_size = sizeof(unknown), .write_buffer = ADDRESS(&unknown),
		.read_size = sizeof(returns), .read_consumed = 8, .read_buffer = ADDRESS(returns),
	};

	CHECK_EQ(binder_ioctl(binder_open(), BINDER_WRITE_READ, &io), -EINVAL);
	CHECK_EQ(io.read_consumed, 0);
	CHECK_EQ(returns[0], 0);
}

SCENARIO(failed_transaction_stops_writes_until_error_is_read)
{
	struct binder *server = new_manager(), *client = new_process();
	struct commands commands = {}, later = {};
	size_t size_through_failure;

	add_call(&commands, 0, TF_ONE_WAY, 1);
	size_through_failure = add_call(&commands, NO_SUCH_HANDLE, 0, 2);
	add_call(&commands, 0, 0, 3);
	add_command(&later, BC_ENTER_LOOPER);

	check_write(client, &commands, 0, size_through_failure);
	check_write(client, &later, 0, 0);
	expect(client, BR_TRANSACTION_COMPLETE, BR_FAILED_REPLY);
	check_write(client, &later, 0, later.size);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 1);
	expect_nothing(server);
}

SCENARIO(failed_reply_stops_write)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_transaction_data unreadable = {
		.data_size = 8, .data.ptr.buffer = BAD_ADDRESS,
	};
	struct commands commands = {};

	add_payload(&commands, BC_REPLY, &unreadable);
	add_command(&commands, BC_ENTER_LOOPER);
	deliver_call(client, 0, server, NULL);
	check_write(server, &commands, 0, commands.size - 4);
	expect(server, BR_TRANSACTION_COMPLETE);
	command(server, BC_ENTER_LOOPER);
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, EFAULT);
}

/* Writes `size` bytes, of which only the first `readable` are accessible. */
static void check_write_at_guard_page(const struct commands *commands, size_t readable, size_t size,
				      int status, size_t consumed)
{
	struct binder_write_read io = {
		.write_size = size,
		.write_buffer = ADDRESS(memcpy(map_guarded_page() - readable, commands->bytes,
					       readable)),
	};

	CHECK_EQ(binder_ioctl(binder_open(), BINDER_WRITE_READ, &io), status);
	CHECK_EQ(io.write_consumed, consumed);
}

TEST(write_runs_up_to_faulting_command)
{
	struct commands commands = {};

	add_command(&commands, BC_ENTER_LOOPER);
	add_command(&commands, BC_FREE_BUFFER, 0);
	check_write_at_guard_page(&commands, 16, 16, 0, 16);
	check_write_at_guard_page(&commands, 16, 200, -EFAULT, 16);
	check_write_at_guard_page(&commands, 12, 16, -EFAULT, 4);
	check_write_at_guard_page(&commands, 6, 16, -EFAULT, 4);
	check_write_at_guard_page(&commands, 0, 16, -EFAULT, 0);
}

TEST(command_starting_within_write_size_is_consumed_entirely)
{
	struct commands commands = {};

	add_command(&commands, BC_FREE_BUFFER, 0);
	check_write_at_guard_page(&commands, 12, 4, 0, 12);
	check_write_at_guard_page(&commands, 12, 1, 0, 12);
}

TEST(write_buffer_needs_no_alignment)
{
	struct commands commands = {};

	add_command(&commands, BC_ENTER_LOOPER);
	check_write_at_guard_page(&commands, 5, 4, 0, 4);
}
