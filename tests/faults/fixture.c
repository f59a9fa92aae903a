// SPDX-License-Identifier: GPL-2.0
#include "fixture.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>

#include "files.h"

#define PAYLOAD_FD 3
#define PAYLOAD_NODE 0x7000

void reopen_server(struct fixture *fixture, uint32_t manager_flags)
{
	struct flat_binder_object object = {
		.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS | manager_flags,
	};
	int status;

	binder_attach(fixture->server, binder_device, 0, DEFAULT_MAP_SIZE);
	WAIT_UNTIL((status = binder_ioctl(fixture->server, BINDER_SET_CONTEXT_MGR_EXT, &object)) !=
		   -EBUSY);
	CHECK_EQ(status, 0);
	command(fixture->server, BC_ENTER_LOOPER);
}

struct event poll_significant_return(struct binder *actor)
{
	for (;;) {
		struct event event = poll_return(actor);

		if (event.code == BR_INCREFS || event.code == BR_ACQUIRE)
			command(actor, event.code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE,
				event.node.ptr, event.node.cookie);
		else if (event.code != BR_RELEASE && event.code != BR_DECREFS &&
			 event.code != BR_TRANSACTION_COMPLETE)
			return event;
	}
}

void complete_call(struct binder *receiver, struct binder_transaction_data txn,
		   struct binder *caller)
{
	free_buffer(receiver, txn);
	reply(receiver, NULL);
	free_buffer(caller, await(caller, BR_REPLY).txn);
}

static int count_occurrences(const char *text, const char *word)
{
	int count = 0;

	while ((text = strstr(text, word))) {
		text++;
		count++;
	}
	return count;
}

/* The C driver shows a closed device until a work queue has released it. */
static void check_only_manager_node_remains(void)
{
	char log[4096];

	WAIT_UNTIL(count_occurrences(read_file(log, sizeof(log), BINDERFS "/binder_logs/state"),
				     "\nproc ") == 2);
	if (count_occurrences(log, "  node ") != 1 || strstr(log, "  ref ") ||
	    strstr(log, "  buffer ") ||
	    strstr(log, "transaction"))
		FAIL("the state log has leaked entries:\n%s", log);
}

/* Also detects a descriptor that was reserved and never installed. */
static int get_lowest_free_fd(struct binder *actor)
{
	int fd;

	switch_to(actor);
	fd = SYS(dup(PAYLOAD_FD));
	close(fd);
	return fd;
}

static void check_next_call_works(struct fixture *fixture)
{
	struct event event;

	CHECK_EQ(poll_significant_return(fixture->client).code, 0);
	CHECK_EQ(poll_significant_return(fixture->server).code, 0);
	send_call(fixture->client, 0, NULL);
	event = poll_significant_return(fixture->server);
	CHECK(event.code == BR_TRANSACTION || event.code == BR_TRANSACTION_SEC_CTX);
	complete_call(fixture->server, event.txn, fixture->client);
}

void run_sweep(void (*body)(struct fixture *fixture))
{
	struct fixture fixture;

	SYS(dup2(SYS(open("/dev/zero", O_RDONLY)), PAYLOAD_FD));
	fixture.server = new_child(MAIN_PROCESS);
	fixture.client = new_child(MAIN_PROCESS);
	FOR_EACH_FAULT(fault) {
		int free_fd;

		fixture.fault = &fault;
		reopen_server(&fixture, 0);
		binder_attach(fixture.client, binder_device, 0, DEFAULT_MAP_SIZE);
		command(fixture.client, BC_ENTER_LOOPER);
		free_fd = get_lowest_free_fd(fixture.client);

		body(&fixture);
		check_next_call_works(&fixture);
		check_only_manager_node_remains();
		CHECK_EQ(get_lowest_free_fd(fixture.client), free_fd);
		binder_close(fixture.client);
		CHECK_EQ(get_lowest_free_fd(fixture.server), free_fd);
		binder_close(fixture.server);
	}
}

int ioctl_with_fault(struct fixture *fixture, struct binder *actor, uint32_t request,
		     void *argument)
{
	switch_to(actor);
	return WITH_FAULT(fixture->fault, binder_ioctl(actor, request, argument));
}

static int write_with_fault(struct fixture *fixture, struct binder *actor,
			    const struct commands *commands)
{
	switch_to(actor);
	return WITH_FAULT(fixture->fault, write_commands(actor, commands, NULL));
}

int write_fields_with_fault(struct fixture *fixture, struct binder *actor,
			    const uint64_t code_and_fields[3])
{
	struct commands commands = {};

	add_fields(&commands, code_and_fields);
	return write_with_fault(fixture, actor, &commands);
}

int send_with_fault(struct fixture *fixture, struct binder *actor, uint32_t code,
		    const struct parcel *parcel)
{
	struct binder_transaction_data_sg sent = build_transaction_data(0, parcel);
	struct commands commands = {};

	add_payload(&commands, code, &sent);
	return write_with_fault(fixture, actor, &commands);
}

int read_with_fault(struct fixture *fixture, struct binder *actor)
{
	uint32_t code;
	int status;

	switch_to(actor);
	memset(actor->unread, 0, sizeof(actor->unread));
	status = WITH_FAULT(fixture->fault, read_returns(actor));
	/* If only read_consumed could not be written, the returns are in the buffer anyway. */
	while (status && actor->unread_end < sizeof(actor->unread) &&
	       *(uint32_t *)memcpy(&code, actor->unread + actor->unread_end, sizeof(code)))
		actor->unread_end += sizeof(code) + _IOC_SIZE(code);
	return status;
}

enum { STRONG, WEAK, PLAIN_FD, PARENT, CHILD, FD_ARRAY };

static void fill_pattern(uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		bytes[i] = i % 251;
}

void build_payload(struct payload *payload, size_t array_fds)
{
	struct parcel *parcel = &payload->parcel;

	*parcel = (struct parcel){ .flags = TF_ACCEPT_FDS };
	fill_pattern(payload->child, sizeof(payload->child));
	for (size_t i = 0; i < array_fds; i++)
		payload->parent.fds[i] = PAYLOAD_FD;
	put_bytes(parcel, "cargo..", 8);
	put_binder(parcel, PAYLOAD_NODE, 1, 0);
	put_weak_binder(parcel, PAYLOAD_NODE + 8, 2, 0);
	put_fd(parcel, PAYLOAD_FD);
	put_buffer(parcel, &payload->parent, sizeof(payload->parent));
	put_child_buffer(parcel, payload->child, sizeof(payload->child), PARENT, 0);
	put_fd_array(parcel, array_fds, PARENT, sizeof(payload->parent.child));
	put_bytes(parcel, "the end", 8);
}

static void check_payload_file(int fd)
{
	struct stat actual, expected;

	CHECK_OP(fd, >, PAYLOAD_FD);
	SYS(fstat(fd, &actual));
	SYS(fstat(PAYLOAD_FD, &expected));
	CHECK_EQ(actual.st_rdev, expected.st_rdev);
}

void check_payload(struct binder *receiver, struct binder_transaction_data txn, size_t array_fds)
{
	struct payload expected;
	const typeof(expected.parent) *parent;

	switch_to(receiver);
	CHECK_STR(get_txn_data(txn), "cargo..");
	CHECK_STR(get_txn_data(txn) + txn.data_size - 8, "the end");
	CHECK_EQ(get_txn_object(txn, STRONG)->type, BINDER_TYPE_HANDLE);
	CHECK_EQ(get_txn_object(txn, WEAK)->type, BINDER_TYPE_WEAK_HANDLE);
	check_payload_file(get_txn_object(txn, PLAIN_FD)->fd.fd);
	SYS(close(get_txn_object(txn, PLAIN_FD)->fd.fd));

	parent = POINTER(get_txn_object(txn, PARENT)->buffer.buffer);
	CHECK_EQ(parent->child, get_txn_object(txn, CHILD)->buffer.buffer);
	fill_pattern(expected.child, sizeof(expected.child));
	CHECK_BYTES(POINTER(parent->child), expected.child, sizeof(expected.child));
	for (size_t i = 0; i < array_fds; i++)
		check_payload_file(parent->fds[i]);
}
