/* SPDX-License-Identifier: GPL-2.0 */
/* The service that every server and the context manager implement, and its client. */
#ifndef SERVICE_H
#define SERVICE_H

#include "connection.h"

#define MAX_BATCH 100
#define MAX_RETAINED 101000

/* A reply echoes the request's `word`, unless noted otherwise. */
enum code {
	ECHO = 1,
	INCREMENT,	/* oneway; increments a counter */
	GET_COUNTER,	/* replies with that counter */
	CLOSE_FILE,
	ACQUIRE_REFS,	/* acquires the handles, and appends them to a list */
	LINK_TO_DEATH,	/* the same, and requests their death notifications */
	REPLACE_REF,	/* replaces the handle at index `word` of the list */
	LOOK_UP,	/* replies with the handle at index `word` */
	CREATE_NODES,	/* replies with MAX_BATCH new objects */
	SIZED_REPLY,	/* replies with `word` bytes */
	SPIN,		/* runs `word` instructions */
	GET_NICE,	/* replies with the nice value that the call runs at */
	LEAK_REFS,	/* acquires the handles permanently; links to the death of the first */
};

struct message {
	uint64_t word;
	union {
		struct flat_binder_object objects[MAX_BATCH];
		struct binder_fd_object file;
	};
};

/* Returns a parcel of at least 64 bytes, with the first @objects objects of @message. */
struct parcel build_parcel(const struct message *message, size_t objects);

/* The flags for subsequently created objects. Initially OBJECT_FLAGS. */
extern uint32_t object_flags;

/* The object with this number. Its address grows with the number, as a heap's would. */
struct flat_binder_object build_local_object(uint64_t number);

/* server.c */
/*
 * A SMALL server is like a BLOCKING one, but starts quickly and has little memory to free. A SYSTEM
 * server has 31 threads, serves one client at a time, and releases its refs to dead nodes. A
 * FOUR_THREADS server has a fixed pool of four threads. A DEFERRING server replies with
 * TF_DEFER_COMPLETE, and its counter is the number of completions that came with the next call.
 */
enum server_style { BLOCKING, SMALL, POOL, EPOLL, SYSTEM, FOUR_THREADS, DEFERRING };

void start_context_manager(void);
/* Servers get the numbers 0, 1, 2... in the order that they start. */
pid_t start_server(enum server_style style);
/* Registers a node with the context manager, under the next server number. */
void register_service(struct connection *conn);
/* Starts a looper thread that reads the process's work, such as BR_RELEASE for its nodes. */
void start_looper(int fd);

/* client.c: a process has one client. */
extern struct connection client;
extern uint32_t service;

/* Opens the device, and sets `service` to the handle of server number @server. */
void connect_to(long server);
uint32_t look_up_server(long server);
/* Makes a call, frees the reply, and returns its word. */
uint64_t transact(uint32_t handle, enum code code, const struct parcel *parcel);
/* One call of 64 bytes to `service`. */
void call_echo(void);
/* Sends a server the objects numbered @first, @first + @step and so on, to keep refs to. */
void send_objects(uint32_t handle, long first, long step, long count);

static inline const struct message *get_message(const struct binder_transaction_data *transaction)
{
	return (const void *)(uintptr_t)transaction->data.ptr.buffer;
}

#endif
