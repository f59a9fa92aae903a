/* SPDX-License-Identifier: GPL-2.0 */
/* The interface of protocol.c. A process has one thread and one device, so the state is static. */
#ifndef PROTOCOL_H
#define PROTOCOL_H

#include <linux/android/binder.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MANAGER_HANDLE 0

/*
 * A call to a context manager has the pair's index added to its code. These ranges are above AIDL's
 * codes and below libbinder's own, such as its ping.
 */
enum code { PING = 2, ADD_OBJECT = 0x4d410000, GET_OBJECT = 0x4d470000 };

/* Checks the protocol version and maps the receive buffer. The functions below then use `fd`. */
void attach_device(int fd);

void queue_command(uint32_t command, const void *argument);
/* Sends the queued commands, and waits for returns. */
void write_read(void);
/* Handles returns until `expected` arrives, which is BR_TRANSACTION or BR_REPLY. */
struct binder_transaction_data receive_transaction(uint32_t expected);
/* Whether a BR_TRANSACTION_COMPLETE preceded that transaction in the same read. */
bool has_read_completion(void);
/* Returns the reply, whose buffer the caller frees. */
struct binder_transaction_data transact(struct binder_transaction_data call, size_t reply_size);

const void *get_data(const struct binder_transaction_data *message);
/* Makes `object` the whole payload. It must stay valid until the message has been sent. */
void set_object(struct binder_transaction_data *message, const struct flat_binder_object *object);
/* Returns the handle that is the whole payload. */
uint32_t get_handle(const struct binder_transaction_data *message);
void free_buffer(const struct binder_transaction_data *message);

#endif
