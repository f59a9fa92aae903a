/* SPDX-License-Identifier: GPL-2.0 */
/* A stress test worker: both client and server. It gets handles to others from received parcels. */
#ifndef WORKER_H
#define WORKER_H

#include "binder.h"
#include "random.h"
#include "shared_state.h"

/* The most objects that a worker has at once. */
#define NODES 1024
#define MANAGER_SERIAL 0
#define CLIENT_THREADS 2
#define MAX_PADDING (48 * 1024)

/* Identifies the node behind a handle. Nodes that exist together differ in serial % NODES. */
struct node_id {
	uint32_t generation, serial;
};

struct remote {
	uint32_t handle;
	struct node_id node_id;
};

/* The start of each payload. Objects follow, and then padding. */
struct header {
	uint64_t checksum;
	/* A reply repeats its call's. */
	uint64_t id;
	uint64_t inode;
	uint32_t sender, sender_pid;
	/* Generation 0 means the current context manager. */
	struct node_id target;
	/* The first object, whose owner waits in this chain of calls; the second, if any. */
	struct node_id callback_node, forwarded;
	/* For oneway calls: the sending thread, and how many it has sent to this object. */
	uint32_t stream, sequence;
	/* How much deeper the chain may go. */
	uint16_t hops, may_forward;
	uint32_t padding_size;
};

/* Must not be moved after build_message(). */
struct message {
	struct parcel parcel;
	struct remote forwarded;
	bool holds_handle;
	struct attachment {
		uint64_t checksum;
		uint8_t bytes[200];
		int32_t fds[2];
	} attachment;
	uint8_t bytes[512 + MAX_PADDING];
};

/*
 * A checked payload. `callback_node` is valid until the buffer is freed, unless the node is local.
 */
struct received {
	struct header header;
	struct remote callback_node;
};

extern uint32_t self_generation;

/* worker.c */
void start_pool_thread(uint32_t looper_command);

/* message.c */
void messages_init(void);
binder_uintptr_t get_node_address(struct node_id node_id);
/* Forwards `callback_node` if it is not NULL, and otherwise sends a local node. */
void build_message(struct binder *self, struct message *message, struct header header,
		   const struct remote *callback_node, bool is_reply);
void release_message(struct binder *self, struct message *message);
/* False if the mapping is gone. */
bool check_message(struct binder *self, struct binder_transaction_data txn,
		   struct received *received);
void unmap_under_readers(struct binder *self);

/* objects.c */
/* Picks a local node, and gives this thread a reference to it until release_sent_objects(). */
struct node_id acquire_for_sending(bool weak);
void release_sent_objects(void);
/*
 * `source` is where the driver returned `address`. With `weak`, only the memory must still exist.
 */
void check_not_dead(binder_uintptr_t address, bool weak, const char *source);
void update_refcount(struct binder *self, struct event event);
bool all_objects_released(void);

/* handles.c */
void retain_handle(struct binder *self, struct remote remote);
/* Holds a weak reference briefly, so that the owner reads BR_RELEASE and BR_DECREFS separately. */
void retain_weak_handle(struct binder *self, uint32_t handle);
/* Picks a handle, and takes a strong reference on it. Returns false if there is none. */
bool acquire_handle(struct binder *self, struct remote *remote);
void release_handle(struct binder *self, struct remote remote);
void accept_handles(void);
void drop_handles(struct binder *self);
/* Handles a reference count change or a notification. Returns false for any other return. */
bool handle_notification(struct binder *self, struct event event);
bool all_deaths_notified(void);
bool all_clears_confirmed(void);

/* transactions.c */
void make_call(struct binder *self, struct remote target, struct header header,
	       const struct remote *callback_node);
void make_oneway(struct binder *self, struct remote target, uint32_t stream);
void serve_one_return(struct binder *self);

#endif
