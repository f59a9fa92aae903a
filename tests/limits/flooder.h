/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A process that makes the driver allocate as much as possible. It opens the device twice, which
 * the driver treats as two processes, so it needs no peer and no context switch. Both files are
 * non-blocking: an error must be readable as soon as the write returns.
 */
#ifndef FLOODER_H
#define FLOODER_H

#include "binder.h"
#include "peer.h"

#define MAX_MAP_SIZE (4 * 1024 * 1024)

struct flooder {
	struct binder *sender, *receiver;
	uint32_t to_sender, to_receiver;
	/* The number of items that the floods have created. */
	size_t created_count;
	/* The last BR_FAILED_REPLY or BR_ERROR that drain_returns() has read. */
	uint32_t last_error;
	/* Whether it acknowledges BR_INCREFS and BR_ACQUIRE, as a correct server does. */
	bool sends_acks;
};

/* Starts the context manager, once the processes of earlier tests have been released. */
void start_manager(void);
/* Opens a file with the largest mapping, and sends BC_ENTER_LOOPER. */
struct binder *open_looper(void);
/* These send the context manager a node, and get a handle to the last node that it received. */
void publish_node(struct binder *owner);
uint32_t look_up_handle(struct binder *client);
/* Checks that a new process can call the context manager. */
void check_others_unaffected(void);
void check_kernel_log_has(const char *expected);
/* Checks that the kernel log has a line about this limit. */
void check_limit_was_logged(size_t limit, const char *name);

struct flooder new_flooder(void);
/* Each opens a new file, and leaves the previous one open. */
void replace_sender(struct flooder *flooder);
void replace_receiver(struct flooder *flooder);
/* Reads all returns, and counts those equal to `code`. */
size_t drain_returns(struct flooder *flooder, struct binder *binder, uint32_t code);

/* Each creates `count` more items of its kind. Returns 0, or the errno of the first failure. */
typedef int flood_fn(struct flooder *flooder, size_t count);
flood_fn flood_nodes, flood_refs, flood_notifications, flood_buffers, flood_calls, flood_returns,
	flood_files, flood_opens, flood_weak_handles;
/* These, flood_buffers and flood_files need only the sender, and a receiver that reads nothing. */
flood_fn flood_unread_objects, flood_abandoned_calls, flood_pages;

/* One oneway call with at most 1,024 new objects. The sender reads nothing. */
int send_new_objects(struct flooder *flooder, size_t count);
/* One oneway call with this many files. */
int send_files(struct flooder *flooder, size_t count);

/* The address of the first node that a flood creates. */
#define FIRST_NODE 0x100000

#endif
