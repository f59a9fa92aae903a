// SPDX-License-Identifier: GPL-2.0
/*
 * A denial by each LSM hook. Each is followed by the same action in permissive mode, which shows
 * that only the policy caused the failure.
 */
#include <fcntl.h>

#include "domains.h"

#define ACCEPTS_FDS FLAT_BINDER_FLAG_ACCEPTS_FDS

SCENARIO(set_context_mgr_can_be_denied)
{
	struct binder *denied = new_process_in("no_manager"), *app = new_process_in("app");
	struct flat_binder_object object = { .hdr.type = BINDER_TYPE_BINDER };

	CHECK_EQ(binder_ioctl(denied, BINDER_SET_CONTEXT_MGR, NULL), -EACCES);
	CHECK_EQ(binder_ioctl(denied, BINDER_SET_CONTEXT_MGR_EXT, &object), -EACCES);
	send_call(app, 0, NULL);
	expect(app, BR_DEAD_REPLY);

	set_enforcing(false);
	become_manager(denied);
}

SCENARIO(denied_manager_does_not_reserve_context_for_its_uid)
{
	struct binder *denied = new_process_in("no_manager");

	become_user(1000);
	CHECK_EQ(binder_ioctl(denied, BINDER_SET_CONTEXT_MGR, NULL), -EACCES);
	new_manager_in("service", 0);
}

/* Asserts that the transaction fails and leaks no buffer, and succeeds in permissive mode. */
static void expect_call_denied(struct binder *sender, const struct parcel *parcel,
			       struct binder *server)
{
	send_call(sender, 0, parcel);
	expect_error(sender, BR_FAILED_REPLY, EPERM);
	expect_nothing(server);
	expect_no_line(read_proc_log(server), "  buffer *");

	set_enforcing(false);
	send_call(sender, 0, parcel);
	free_buffer(server, await(server, BR_TRANSACTION).txn);
	end_call(sender, server);
	set_enforcing(true);
}

SCENARIO(transaction_can_be_denied)
{
	struct binder *server = new_manager_in("service", 0), *denied = new_process_in("no_call");

	send_oneway(denied, 0, NULL);
	expect_error(denied, BR_FAILED_REPLY, EPERM);
	expect_call_denied(denied, NULL, server);
	check_round_trip(new_process_in("app"), server);
}

SCENARIO(domain_without_call_permission_can_receive_and_reply)
{
	struct binder *server = new_manager_in("no_call", 0), *app = new_process_in("app");
	uint32_t handle = publish_node(server, app, 0);

	begin_call(app, 0, NULL, server);
	send_call(server, handle, NULL);
	expect_error(server, BR_FAILED_REPLY, EPERM);
	end_call(app, server);
}

SCENARIO(transaction_on_fd_of_other_domain_requires_impersonate)
{
	struct binder *server = new_manager_in("service", 0), *app = new_process_in("app");

	enter_domain("no_impersonate");
	expect_call_denied(app, NULL, server);
}

SCENARIO(denial_uses_domain_that_opened_device)
{
	struct binder *server = new_manager_in("service", 0), *denied = new_process_in("no_call");

	enter_domain("app");
	expect_call_denied(denied, NULL, server);
}

SCENARIO(node_transfer_can_be_denied)
{
	struct binder *server = new_manager_in("service", 0),
		      *denied = new_process_in("no_transfer");
	struct parcel strong = {}, weak = {};

	check_round_trip(denied, server);
	put_binder(&strong, OBJECT, COOKIE, 0);
	expect_call_denied(denied, &strong, server);
	put_weak_binder(&weak, OBJECT + 8, COOKIE, 0);
	expect_call_denied(new_process_in("no_transfer"), &weak, server);
	expect_no_line(read_proc_log(server), "  ref *");
}

SCENARIO(domain_without_transfer_permission_can_receive_handle)
{
	struct binder *manager = new_manager_in("service", 0),
		      *denied = new_process_in("no_transfer");
	uint32_t handle = look_up_handle(manager, denied,
					 publish_node(manager, new_process_in("app"), 0));
	struct parcel forwarded = {}, to_owner = {};

	put_handle(&forwarded, handle);
	expect_call_denied(denied, &forwarded, manager);
	command(denied, BC_ACQUIRE, 0);
	put_handle(&to_owner, 0);
	expect_call_denied(denied, &to_owner, manager);
}

/* The caller reads BR_FAILED_REPLY; the server reads only BR_TRANSACTION_COMPLETE. */
static void expect_reply_denied(struct binder *server, const struct parcel *parcel,
				struct binder *caller)
{
	begin_call(caller, 0, PARCEL(.flags = TF_ACCEPT_FDS), server);
	reply(server, parcel);
	expect(caller, BR_TRANSACTION_COMPLETE);
	expect_error(caller, BR_FAILED_REPLY, EPERM);

	set_enforcing(false);
	begin_call(caller, 0, PARCEL(.flags = TF_ACCEPT_FDS), server);
	reply(server, parcel);
	await(caller, BR_REPLY);
}

SCENARIO(node_in_reply_can_be_denied)
{
	struct binder *server = new_manager_in("no_transfer", 0);
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	expect_reply_denied(server, &parcel, new_process_in("app"));
}

enum { READ_END, WRITE_END };

SCENARIO(file_transfer_can_be_denied)
{
	struct binder *server = new_manager_in("no_foreign_fd", ACCEPTS_FDS),
		      *app = new_process_in("app");
	struct parcel single = {}, array = {};
	int pipe_fds[2];

	SYS(pipe(pipe_fds));
	put_fd(&single, pipe_fds[READ_END]);
	expect_call_denied(app, &single, server);
	/* The C driver rejects a parent at offset 0. */
	put_u32(&array, 0);
	put_fd_array(&array, 2, put_buffer(&array, pipe_fds, sizeof(pipe_fds)), 0);
	expect_call_denied(app, &array, server);
}

SCENARIO(file_receiver_needs_permissions_for_open_mode)
{
	struct binder *server = new_manager_in("no_pipe_write", ACCEPTS_FDS),
		      *app = new_process_in("app");
	struct parcel readable = {}, writable = {};
	int pipe_fds[2];

	SYS(pipe(pipe_fds));
	put_fd(&writable, pipe_fds[WRITE_END]);
	put_fd(&readable, pipe_fds[READ_END]);
	expect_call_denied(app, &writable, server);
	begin_call(app, 0, &readable, server);
}

SCENARIO(denied_file_rolls_back_earlier_objects)
{
	struct binder *server = new_manager_in("no_pipe_write", ACCEPTS_FDS),
		      *app = new_process_in("app");
	struct parcel parcel = {};
	int pipe_fds[2];

	SYS(pipe2(pipe_fds, O_NONBLOCK));
	put_binder(&parcel, OBJECT, COOKIE, 0);
	put_fd(&parcel, pipe_fds[READ_END]);
	put_fd(&parcel, pipe_fds[WRITE_END]);
	send_call(app, 0, &parcel);
	await(app, BR_FAILED_REPLY);
	expect_no_line(read_proc_log(server), "  ref *");

	/* End of file shows that the driver has released the write end. */
	SYS(close(pipe_fds[WRITE_END]));
	CHECK_EQ(read(pipe_fds[READ_END], zeros, 1), 0);
}

SCENARIO(file_in_reply_can_be_denied)
{
	struct binder *caller = new_process_in("no_foreign_fd"),
		      *server = new_manager_in("service", 0);
	struct parcel parcel = {};
	int pipe_fds[2];

	SYS(pipe(pipe_fds));
	put_fd(&parcel, pipe_fds[READ_END]);
	expect_reply_denied(server, &parcel, caller);
}
