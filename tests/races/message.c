// SPDX-License-Identifier: GPL-2.0
/* Payloads that describe their expected contents, and the receiver's check of them. */
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "worker.h"

static int own_file;
static uint64_t own_inode;
static pthread_rwlock_t mapping_lock = PTHREAD_RWLOCK_INITIALIZER;
static bool unmapped;

static struct stat stat_fd(int fd)
{
	struct stat status;

	SYS(fstat(fd, &status));
	return status;
}

void messages_init(void)
{
	own_file = SYS(memfd_create("passed", MFD_CLOEXEC));
	own_inode = stat_fd(own_file).st_ino;
}

binder_uintptr_t get_node_address(struct node_id node_id)
{
	return (uint64_t)node_id.generation << 32 | node_id.serial;
}

/* Sizes are whole words. Byte by byte, this would dominate the run time under emulation. */
static uint64_t update_checksum(uint64_t sum, const void *bytes, size_t size)
{
	uint32_t word;

	for (size_t done = 0; done < size; done += sizeof(word)) {
		memcpy(&word, bytes + done, sizeof(word));
		sum = (sum << 7 | sum >> 57) * 33 + word;
	}
	return sum;
}

static uint64_t compute_checksum(struct header header, const uint8_t *padding)
{
	header.checksum = 0;
	return update_checksum(update_checksum(1, &header, sizeof(header)), padding,
			       header.padding_size);
}

static void fill_random(uint8_t *bytes, size_t size)
{
	uint64_t state = random_bits();
	uint32_t word;

	for (size_t done = 0; done < size; done += sizeof(word)) {
		word = (state = state * 0x2545f4914f6cdd1d + 1) >> 32;
		memcpy(bytes + done, &word, sizeof(word));
	}
}

static struct node_id put_own_object(struct parcel *parcel, bool weak)
{
	struct node_id node_id = acquire_for_sending(weak);

	(weak ? put_weak_binder : put_binder)(parcel, get_node_address(node_id),
					      ~get_node_address(node_id),
					      FLAT_BINDER_FLAG_ACCEPTS_FDS);
	return node_id;
}

static struct node_id put_forwarded_object(struct binder *self, struct message *message)
{
	message->holds_handle = !one_in(4) && acquire_handle(self, &message->forwarded);
	if (!message->holds_handle)
		return put_own_object(&message->parcel, one_in(2));
	(one_in(5) ? put_weak_handle : put_handle)(&message->parcel, message->forwarded.handle);
	return message->forwarded.node_id;
}

static void put_attachment(struct message *message)
{
	struct attachment *attachment = &message->attachment;
	size_t parent = put_buffer(&message->parcel, attachment, sizeof(*attachment));

	fill_random(attachment->bytes, sizeof(attachment->bytes));
	attachment->checksum = update_checksum(1, attachment->bytes, sizeof(attachment->bytes));
	attachment->fds[0] = attachment->fds[1] = own_file;
	put_fd_array(&message->parcel, 2, parent, offsetof(struct attachment, fds));
}

void build_message(struct binder *self, struct message *message, struct header header,
		   const struct remote *callback_node, bool is_reply)
{
	struct parcel *parcel = &message->parcel;

	*parcel = (struct parcel){
		.flags = TF_ACCEPT_FDS | (one_in(8) ? TF_CLEAR_BUF : 0), .size = sizeof(header),
	};
	if (callback_node)
		put_handle(parcel, callback_node->handle);
	header.callback_node =
		callback_node ? callback_node->node_id : put_own_object(parcel, false);
	header.forwarded = put_forwarded_object(self, message);
	if (one_in(5))
		put_fd(parcel, own_file);
	/* Two of these in flight make a cycle, which the C driver never frees. */
	if (is_reply && one_in(20) && driver_is_rust())
		put_fd(parcel, self->fd);
	if (one_in(6))
		put_attachment(message);

	header.sender = self_generation;
	header.sender_pid = getpid();
	header.inode = own_inode;
	header.padding_size = 4 * random_below((one_in(32) ? MAX_PADDING : 256) / 4);
	memcpy(message->bytes, parcel->data, parcel->size);
	fill_random(message->bytes + parcel->size, header.padding_size);
	header.checksum = compute_checksum(header, message->bytes + parcel->size);
	memcpy(message->bytes, &header, sizeof(header));
	parcel->bytes = message->bytes;
	parcel->size += header.padding_size;
}

void release_message(struct binder *self, struct message *message)
{
	release_sent_objects();
	if (message->holds_handle)
		release_handle(self, message->forwarded);
}

/* A handle's `node_id` is verified when the handle is called. */
static uint32_t check_object(struct binder *self, const union object *object,
			     struct node_id node_id)
{
	count_event(OBJECTS);
	if (node_id.generation == self_generation) {
		CHECK(object->type == BINDER_TYPE_BINDER ||
		      object->type == BINDER_TYPE_WEAK_BINDER);
		CHECK_EQ(object->flat.binder, get_node_address(node_id));
		CHECK_EQ(object->flat.cookie, ~get_node_address(node_id));
		check_not_dead(object->flat.binder, object->type == BINDER_TYPE_WEAK_BINDER,
			       "a payload");
		return 0;
	}
	CHECK(object->type == BINDER_TYPE_HANDLE || object->type == BINDER_TYPE_WEAK_HANDLE);
	CHECK_NE(object->flat.handle, 0);
	CHECK_EQ(object->flat.cookie, 0);
	if (object->type == BINDER_TYPE_HANDLE && one_in(12))
		retain_handle(self, (struct remote){ object->flat.handle, node_id });
	else if (one_in(4))
		retain_weak_handle(self, object->flat.handle);
	return object->flat.handle;
}

static void check_file(int fd, const struct header *header)
{
	struct stat status = stat_fd(fd);

	if (!S_ISCHR(status.st_mode))
		CHECK_EQ(status.st_ino, header->inode);
	count_event(FILES);
}

/* The driver closes an array's files with the buffer. */
static void check_attachment(struct binder *self, const union object *object,
			     const struct header *header)
{
	const struct attachment *attachment = POINTER(object->buffer.buffer);

	CHECK_OP((size_t)((const uint8_t *)attachment - self->map), <, self->map_size);
	CHECK_EQ(object->buffer.length, sizeof(*attachment));
	CHECK_EQ(attachment->checksum,
		 update_checksum(1, attachment->bytes, sizeof(attachment->bytes)));
	check_file(attachment->fds[0], header);
	check_file(attachment->fds[1], header);
	count_event(BUFFERS);
}

static void check_mapped_message(struct binder *self, struct binder_transaction_data txn,
				 struct received *received)
{
	static _Atomic uint32_t total_bytes;
	const struct header *header = memcpy(&received->header, get_txn_data(txn), sizeof(*header));
	const uint8_t *end = (const uint8_t *)get_txn_data(txn) + txn.data_size;
	uint32_t before = atomic_fetch_add(&total_bytes, txn.data_size);

	CHECK_OP(sizeof(*header) + (uint64_t)header->padding_size, <=, txn.data_size);
	CHECK_EQ(header->checksum, compute_checksum(*header, end - header->padding_size));
	shared_state->counters[KILOBYTES] += (before % 1024 + txn.data_size) / 1024;

	received->callback_node.node_id = header->callback_node;
	received->callback_node.handle = check_object(self, get_txn_object(txn, 0),
						      header->callback_node);
	check_object(self, get_txn_object(txn, 1), header->forwarded);
	for (size_t i = 2; i < txn.offsets_size / sizeof(binder_size_t); i++) {
		const union object *object = get_txn_object(txn, i);

		if (object->type == BINDER_TYPE_FD) {
			check_file(object->fd.fd, header);
			SYS(close(object->fd.fd));
		} else if (object->type == BINDER_TYPE_PTR) {
			check_attachment(self, object, header);
		} else {
			CHECK_EQ(object->type, BINDER_TYPE_FDA);
		}
	}
}

bool check_message(struct binder *self, struct binder_transaction_data txn,
		   struct received *received)
{
	bool readable;

	pthread_rwlock_rdlock(&mapping_lock);
	readable = !unmapped;
	if (readable)
		check_mapped_message(self, txn, received);
	pthread_rwlock_unlock(&mapping_lock);
	return readable;
}

void unmap_under_readers(struct binder *self)
{
	bool was_mapped;

	pthread_rwlock_wrlock(&mapping_lock);
	was_mapped = !unmapped;
	unmapped = true;
	pthread_rwlock_unlock(&mapping_lock);
	if (was_mapped)
		SYS(munmap(self->map, self->map_size));
}
