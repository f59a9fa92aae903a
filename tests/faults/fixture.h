/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A SWEEP's body runs once for each fault, between a server and a client that have just opened the
 * device, so that nothing is cached. The body must complete its transactions. The next call must
 * then succeed, and neither process may have a return, buffer, handle, node or file left.
 */
#ifndef FIXTURE_H
#define FIXTURE_H

#include "actor.h"
#include "inject.h"

struct fixture {
	struct binder *server, *client;
	struct fault *fault;
};

#define SWEEP(name) \
	static void name##_sweep_body(struct fixture *fixture); \
	SCENARIO(name) \
	{ \
		run_sweep(name##_sweep_body); \
	} \
	static void name##_sweep_body(struct fixture *fixture)

void run_sweep(void (*body)(struct fixture *fixture));
/* Call after a body has closed the server's device. */
void reopen_server(struct fixture *fixture, uint32_t manager_flags);

/* EFAULT can also mean that the operation succeeded, and only the copy of its result failed. */
int ioctl_with_fault(struct fixture *fixture, struct binder *actor, uint32_t request,
		     void *argument);
#define command_with_fault(fixture, actor, ...) \
	STEP(write_fields_with_fault(fixture, actor, (uint64_t[3]){ __VA_ARGS__ }))
int write_fields_with_fault(struct fixture *fixture, struct binder *actor,
			    const uint64_t code_and_fields[3]);
int send_with_fault(struct fixture *fixture, struct binder *actor, uint32_t code,
		    const struct parcel *parcel);
/* expect() checks the returns that this reads. */
int read_with_fault(struct fixture *fixture, struct binder *actor);

/* Skips completions and reference count returns. Does not block: the code is 0 if none is left. */
struct event poll_significant_return(struct binder *actor);
/* The receiver of a call frees it and replies, and the caller frees the reply. */
void complete_call(struct binder *receiver, struct binder_transaction_data txn,
		   struct binder *caller);

/* A parcel with each kind of object, several pages long. Not movable once built. */
struct payload {
	struct parcel parcel;
	struct {
		binder_uintptr_t child;
		/* More than a new process's file descriptor table holds. */
		int32_t fds[70];
	} parent;
	uint8_t child[40000];
};

void build_payload(struct payload *payload, size_t array_fds);
/*
 * Checks every object, and closes the BINDER_TYPE_FD descriptor, which the driver does not close.
 */
void check_payload(struct binder *receiver, struct binder_transaction_data txn, size_t array_fds);

#endif
