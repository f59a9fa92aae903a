/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Workloads that time one operation of the driver, at a size that is part of the workload's name.
 * host/operations.py describes each, and lists its sizes.
 */
#ifndef OPERATIONS_H
#define OPERATIONS_H

#include "../meter.h"
#include "../service.h"
#include "endpoint.h"

#define DATA_BYTE 0x5a
#define MAX_OBJECTS 5000
#define RECEIVER_MAP_SIZE (4 << 20)

struct operation {
	const char *name;
	void (*set_up)(void);
	/* Performs the operation, checks its effect, and restores the state that set_up left. */
	operation_fn *cycle;
	long argument;
};

/* Each table ends with an empty row. */
extern const struct operation command_operations[], failure_operations[], file_operations[],
	ioctl_operations[], log_operations[], transaction_operations[];

/* The running workload's. */
extern const struct operation *operation;
extern long size;

/* Counts the instructions of a statement. */
#define TIMED(...) TIMED_IF(true, __VA_ARGS__)
/* In a cycle that serves several operations, counts them only for the one with `step_name`. */
#define TIMED_AS(step_name, ...) TIMED_IF(!strcmp(operation->name, step_name), __VA_ARGS__)
#define TIMED_IF(condition, ...)               \
	do {                                   \
		bool is_timed_ = (condition);  \
		if (is_timed_)                 \
			meter_begin_section(); \
		__VA_ARGS__;                   \
		if (is_timed_)                 \
			meter_end_section();   \
	} while (0)

/* fixture.c */
/* Two files of this process. `service` is the sender's handle to the receiver's node. */
extern struct endpoint sender, receiver;
/* A server in another process, and the sender's handles to `size` of its nodes. */
extern pid_t remote_server;
extern uint32_t remote_handles[MAX_OBJECTS];
/* The receiver's handles from the last share_nodes(). */
extern uint32_t shared_handles[MAX_OBJECTS];

/* Replaces the sender with a new file. */
void open_sender(void);
/* Creates the sender and the receiver. The functions after it do that too. */
void set_up_pair(void);
void set_up_remote_handles(void);
/* The same, and then kills the remote server. */
void set_up_dead_handles(void);
/* Calls share_nodes(). */
void set_up_shared_nodes(void);
/* The sender has `size` threads, including the caller. The others are idle. */
void set_up_threads(void);
/* Another task has `size` files, each with a mapping, a referenced node and a looper. */
void set_up_processes(void);

/* Runs `body` in a new process, which then sleeps. Returns when `body` has. */
void start_helper(void (*body)(void));
/* Runs `body` in `count` new threads, which then sleep. Returns when each `body` has. */
void start_threads(long count, void (*body)(void));
/* Makes an empty ioctl on the sender, so that the driver knows the calling thread. */
void register_sender_thread(void);
/* Gives the receiver a strong and a weak reference on each of `size` nodes of the sender. */
void share_nodes(void);
/* Buffers `command` for each of `size` handles. A command's cookie is its handle. */
void put_handle_commands(struct endpoint *endpoint, uint32_t command, const uint32_t *handles);
void set_remote_server_frozen(bool is_frozen);

/* payload.c: the one transaction that is being built. */
extern struct binder_transaction_data_sg payload;

/* Resets `payload` to a oneway transaction to `service`, of `data_size` bytes. */
void reset_payload(size_t data_size);
/* Appends `count` objects of `type`. Handles are from `remote_handles`. */
void append_objects(uint32_t type, long count);
/* Returns the appended copy of `object`. */
void *append_object(const void *object, size_t object_size);
void append_buffer(size_t length, bool has_parent);
void append_fd_array(long fd_count);
/* Sends `payload` from the sender, and returns it as the receiver has read it. */
struct binder_transaction_data deliver_payload(void);
/* Makes `payload` a synchronous call and its reply too. Returns the reply. */
struct binder_transaction_data call_and_reply(void);
void free_buffer(struct endpoint *endpoint, const struct binder_transaction_data *received);
const void *get_object(const struct binder_transaction_data *received, long index);

/* logs.c: returns how often `text` occurs in this process's proc/PID. */
long count_in_process_log(const char *text);

#endif
