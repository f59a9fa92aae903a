// SPDX-License-Identifier: GPL-2.0
/*
 * A parcel that is modified while it is sent. The driver may copy any mixture of its versions, or
 * reject it; but a delivered parcel has only translated objects, and the receiver leaks nothing.
 */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "background.h"
#include "binder.h"
#include "files.h"
#include "peer.h"
#include "random.h"
#include "runner.h"

#define MANAGER_ADDRESS 0x1000
#define SENDER_ADDRESS 0x5ec4e7000
/* Not open in the receiver, unless it was translated. */
#define SENDER_FD 200
#define OBJECTS 4

static const char attachment[64] = "from the sender's memory";

/* Checks one received object, and returns its size. */
static size_t check_translated(struct binder *self, const union object *object)
{
	struct binder_node_info_for_ref info = { .handle = object->flat.handle };

	switch (object->type) {
	case BINDER_TYPE_BINDER:
	case BINDER_TYPE_WEAK_BINDER:
		CHECK_EQ(object->flat.binder, MANAGER_ADDRESS);
		CHECK_EQ(object->flat.cookie, 0);
		return sizeof(object->flat);
	case BINDER_TYPE_HANDLE:
		CHECK_EQ(binder_ioctl(self, BINDER_GET_NODE_INFO_FOR_REF, &info), 0);
		__attribute__((fallthrough));
	case BINDER_TYPE_WEAK_HANDLE:
		CHECK_OP(object->flat.binder - 1, <, OBJECTS);
		CHECK_EQ(object->flat.cookie, 0);
		return sizeof(object->flat);
	case BINDER_TYPE_FD:
		SYS(close(object->fd.fd));
		return sizeof(object->fd);
	case BINDER_TYPE_PTR:
		CHECK_OP(object->buffer.buffer, >=, ADDRESS(self->map));
		CHECK_OP(object->buffer.buffer + object->buffer.length, <=,
			 ADDRESS(self->map) + self->map_size);
		return sizeof(object->buffer);
	default:
		FAIL("an object of type %#x was delivered", object->type);
	}
}

static _Noreturn void receive_forever(struct binder *self)
{
	for (;;) {
		struct binder_transaction_data txn = expect(self, BR_TRANSACTION).txn;
		const uint8_t *end = get_txn_data(txn);

		for (size_t i = 0; i < txn.offsets_size / sizeof(binder_size_t); i++) {
			const uint8_t *object = (const uint8_t *)get_txn_object(txn, i);

			CHECK(object >= end);
			end = object + check_translated(self, get_txn_object(txn, i));
		}
		CHECK(end <= (const uint8_t *)get_txn_data(txn) + txn.data_size);
		free_buffer(self, txn);
		reply(self, NULL);
	}
}

/* Returns the sender's device. */
static struct binder *start_receiver(struct peer *receiver)
{
	struct binder *self;

	PEER(receiver) {
		self = binder_open();
		become_manager_with(self, MANAGER_ADDRESS, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
		command(self, BC_ENTER_LOOPER);
		wait_at_barrier(receiver);
		receive_forever(self);
	}
	wait_at_barrier(receiver);
	self = binder_open();
	command(self, BC_ACQUIRE, 0);
	SYS(dup2(SYS(open("/dev/null", O_RDONLY)), SENDER_FD));
	return self;
}

static void check_nothing_is_kept(const struct peer *receiver)
{
	char log[4096];

	require(C_DIAGNOSTICS);
	read_file(log, sizeof(log), BINDERFS "/binder_logs/proc/%d", receiver->pid);
	CHECK(strstr(log, "  node "));
	if (strstr(log, "  ref ") || strstr(log, "  buffer "))
		FAIL("the receiver still holds something:\n%s", log);
}

#define KINDS 5

static union object create_object(unsigned int kind)
{
	struct parcel parcel = {};

	switch (kind % KINDS) {
	case 0:
		put_binder(&parcel, SENDER_ADDRESS, SENDER_ADDRESS, 0);
		break;
	case 1:
		put_fd(&parcel, SENDER_FD);
		break;
	case 2:
		put_buffer(&parcel, attachment, sizeof(attachment));
		break;
	case 3:
		put_weak_binder(&parcel, SENDER_ADDRESS + 8, SENDER_ADDRESS, 0);
		break;
	default:
		put_handle(&parcel, 0);
	}
	return *get_parcel_object(&parcel, 0);
}

static void send_objects(struct binder *self, const void *data, size_t size, const void *offsets)
{
	struct binder_transaction_data_sg sent = {
		.transaction_data = {
			.data_size = size,
			.offsets_size = OBJECTS * sizeof(binder_size_t),
			.data.ptr = { ADDRESS(data), ADDRESS(offsets) },
		},
		.buffers_size = OBJECTS * sizeof(attachment),
	};

	send_raw(self, BC_TRANSACTION_SG, &sent);
}

static uint32_t read_call_result(struct binder *self)
{
	for (;;) {
		struct event event = read_next_return(self);

		if (event.code == BR_REPLY)
			free_buffer(self, event.txn);
		if (event.code == BR_INCREFS || event.code == BR_ACQUIRE)
			command(self, event.code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE,
				event.node.ptr, event.node.cookie);
		else if (event.code != BR_TRANSACTION_COMPLETE)
			return event.code;
	}
}

struct racing_parcel {
	volatile union object objects[OBJECTS];
	volatile binder_size_t offsets[OBJECTS];
	_Atomic bool done;
};

/* Most states are valid, so that many calls get past the first check. */
static void mutate_parcel(void *argument)
{
	struct racing_parcel *parcel = argument;
	union object kinds[KINDS];

	for (unsigned int kind = 0; kind < KINDS; kind++)
		kinds[kind] = create_object(kind);
	while (!parcel->done) {
		size_t index = random_below(OBJECTS);

		parcel->objects[index] = kinds[random_below(KINDS)];
		parcel->offsets[index] = one_in(12) ?
			4 * random_below(sizeof(parcel->objects) / 4 + 2) :
			index * sizeof(union object);
		if (one_in(12))
			parcel->objects[index].buffer.length = random_bits();
	}
}

TEST(concurrently_modified_parcel_is_translated_or_rejected)
{
	struct racing_parcel parcel = {};
	struct peer receiver;
	struct binder *sender = start_receiver(&receiver);
	struct thread mutator = start_thread(mutate_parcel, &parcel);
	int delivered = 0, rejected = 0;

	while (delivered < 300 || rejected < 100) {
		uint32_t result;

		send_objects(sender, (void *)parcel.objects, sizeof(parcel.objects),
			     (void *)parcel.offsets);
		result = read_call_result(sender);
		if (result != BR_REPLY)
			CHECK_EQ(result, BR_FAILED_REPLY);
		delivered += result == BR_REPLY;
		rejected += result != BR_REPLY;
	}
	parcel.done = true;
	join_thread(mutator);
	note("%d delivered, %d rejected", delivered, rejected);
	check_nothing_is_kept(&receiver);
}

/*
 * The deterministic variant. Each object has a page, and so do the offsets. One page is missing, so
 * the sender sleeps in the driver's copy until userfaultfd supplies it.
 */
struct stalled_call {
	struct binder *sender;
	struct thread thread;
	uint8_t *pages;
	size_t missing;
	int faults;
	uint32_t result;
};

#define PAGE ((size_t)getpagesize())
#define PAGES (OBJECTS + 1)

static void write_page(uint8_t *page, size_t number, unsigned int version)
{
	union object object = create_object(number + version);

	if (number < OBJECTS)
		memcpy(page, &object, sizeof(object));
	else
		for (size_t i = 0; i < OBJECTS; i++)
			((binder_size_t *)page)[i] = i * PAGE;
}

static void write_present_pages(struct stalled_call *call, unsigned int version)
{
	for (size_t number = 0; number < PAGES; number++)
		if (number != call->missing)
			write_page(call->pages + number * PAGE, number, version);
}

static void send_and_stall(void *argument)
{
	struct stalled_call *call = argument;

	send_objects(call->sender, call->pages, OBJECTS * PAGE, call->pages + OBJECTS * PAGE);
	call->result = read_call_result(call->sender);
}

static void stall_call(struct stalled_call *call, struct binder *sender, size_t missing)
{
	struct uffdio_register range = { .mode = UFFDIO_REGISTER_MODE_MISSING };
	struct uffdio_api api = { .api = UFFD_API };
	struct uffd_msg fault;

	*call = (struct stalled_call){ .sender = binder_share(sender), .missing = missing };
	call->pages = (void *)SYS(mmap(NULL, PAGES * PAGE, PROT_READ | PROT_WRITE,
				       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	write_present_pages(call, 0);
	require(USERFAULTFD);
	call->faults = SYS(syscall(SYS_userfaultfd, O_CLOEXEC));
	range.range = (struct uffdio_range){ ADDRESS(call->pages), PAGES * PAGE };
	SYS(ioctl(call->faults, UFFDIO_API, &api));
	SYS(ioctl(call->faults, UFFDIO_REGISTER, &range));
	call->thread = start_thread(send_and_stall, call);
	SYS(read(call->faults, &fault, sizeof(fault)));
}

static uint32_t resume_call(struct stalled_call *call, unsigned int version)
{
	_Alignas(8) uint8_t page[PAGE];
	struct uffdio_copy copy = {
		.dst = ADDRESS(call->pages + call->missing * PAGE),
		.src = ADDRESS(page),
		.len = PAGE,
	};

	write_present_pages(call, version);
	write_page(memset(page, 0, PAGE), call->missing, version);
	SYS(ioctl(call->faults, UFFDIO_COPY, &copy));
	join_thread(call->thread);
	close(call->faults);
	return call->result;
}

TEST(objects_modified_during_copy_are_translated)
{
	struct peer receiver;
	struct binder *sender = start_receiver(&receiver);
	struct stalled_call stalled;

	for (size_t missing = 0; missing < PAGES; missing++) {
		for (unsigned int version = 1; version < KINDS; version++) {
			stall_call(&stalled, sender, missing);
			CHECK_EQ(resume_call(&stalled, version), BR_REPLY);
		}
	}
	check_nothing_is_kept(&receiver);
}

TEST(sender_blocked_in_copy_blocks_no_other_operation)
{
	struct peer receiver;
	struct binder *sender = start_receiver(&receiver);
	struct stalled_call stalled;

	require_intrusive_mode("drops the kernel's caches");
	for (size_t missing = 0; missing < PAGES; missing++) {
		stall_call(&stalled, sender, missing);
		free_buffer(sender, call(sender, 0, NULL));
		read_log(BINDERFS "/binder_logs/state");
		write_file("2", "/proc/sys/vm/drop_caches");
		CHECK_EQ(resume_call(&stalled, 0), BR_REPLY);
	}
}

TEST(receiver_death_during_copy_fails_transaction)
{
	struct peer receiver;
	struct binder *sender = start_receiver(&receiver);
	struct stalled_call stalled[PAGES];

	if (!driver_is_rust() && !driver_is_upstream())
		require_intrusive_mode("makes the C driver leak a node");
	for (size_t missing = 0; missing < PAGES; missing++)
		stall_call(&stalled[missing], sender, missing);
	command(sender, BC_ENTER_LOOPER);
	command(sender, BC_REQUEST_DEATH_NOTIFICATION, 0, 1);
	kill_peer(&receiver);
	await(sender, BR_DEAD_BINDER);
	for (size_t missing = 0; missing < PAGES; missing++) {
		uint32_t result = resume_call(&stalled[missing], 0);

		/* BR_FAILED_REPLY if a ref had to be created in the dead process. */
		CHECK(result == BR_DEAD_REPLY || result == BR_FAILED_REPLY);
	}
}
