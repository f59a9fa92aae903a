// SPDX-License-Identifier: GPL-2.0
/*
 * Calls through Binder. The client gets a handle from a context manager once, and then calls that,
 * since transactions to handle 0 take a different code path.
 *
 * In binderfs, each pair has its own device, whose context manager is the server. All pairs share
 * an existing device, whose context manager is in manager.c.
 */
#include <string.h>
#include <sys/ioctl.h>

#include "measure.h"
#include "protocol.h"

/* TF_DEFER_COMPLETE of Linux 7.4. Older headers do not define it, and older drivers ignore it. */
#define DEFER_COMPLETE 0x80

static const struct flat_binder_object server_object = { .hdr.type = BINDER_TYPE_BINDER, .binder = 1 };
/* The client's handle to that object. */
static uint32_t service;

static void binder_prepare(unsigned int pair_count)
{
	if (get_existing_device())
		start_manager(pair_count);
}

static union link binder_create(unsigned int pair_index)
{
	return (union link){ .binder = { get_existing_device() ? 0 : add_device(), pair_index } };
}

/* The device is removed with the mount. */
static void binder_destroy(union link link)
{
	(void)link;
}

static void register_server(union link link)
{
	struct binder_transaction_data reply, call = {
		.target.handle = MANAGER_HANDLE,
		.code = ADD_OBJECT + link.binder.pair_index,
	};

	attach_device(open_existing_device());
	set_object(&call, &server_object);
	reply = transact(call, 0);
	free_buffer(&reply);
}

static void become_own_manager(union link link)
{
	int device = open_device(link.binder.device);
	int32_t unused = 0;

	attach_device(device);
	if (ioctl(device, BINDER_SET_CONTEXT_MGR, &unused))
		fail("BINDER_SET_CONTEXT_MGR failed: %m");
}

static void binder_listen(union link link)
{
	if (get_existing_device())
		register_server(link);
	else
		become_own_manager(link);
	queue_command(BC_ENTER_LOOPER, NULL);
}

static void serve_calls(uint32_t reply_flags)
{
	/* The driver reads this during the next receive_transaction(). */
	struct reply reply;

	for (;;) {
		struct binder_transaction_data call = receive_transaction(BR_TRANSACTION),
			response = { .flags = reply_flags };

		if (call.code == PING) {
			reply = build_reply(get_data(&call), call.data_size);
			reply.is_completion_deferred = has_read_completion();
			response.data.ptr.buffer = (uintptr_t)&reply;
			response.data_size = sizeof(reply);
		} else {
			set_object(&response, &server_object);
		}
		free_buffer(&call);
		queue_command(BC_REPLY, &response);
	}
}

/* Each transaction carries its size, so these two need no `size`. */
static void binder_serve(size_t size)
{
	(void)size;
	serve_calls(0);
}

static void binder_serve_deferring(size_t size)
{
	(void)size;
	serve_calls(DEFER_COMPLETE);
}

static void binder_connect(union link link)
{
	struct binder_transaction_data reply, call = {
		.target.handle = MANAGER_HANDLE,
		.code = GET_OBJECT + link.binder.pair_index,
	};

	attach_device(get_existing_device() ? open_existing_device() : open_device(link.binder.device));
	reply = transact(call, sizeof(server_object));
	service = get_handle(&reply);
	/* So far only the buffer keeps the handle alive, so take references before freeing it. */
	queue_command(BC_INCREFS, &service);
	queue_command(BC_ACQUIRE, &service);
	free_buffer(&reply);
}

static struct reply binder_call(const void *request, size_t size)
{
	struct reply reply;
	struct binder_transaction_data message = transact((struct binder_transaction_data){
		.target.handle = service,
		.code = PING,
		.data_size = size,
		.data.ptr.buffer = (uintptr_t)request,
	}, sizeof(reply));

	memcpy(&reply, get_data(&message), sizeof(reply));
	free_buffer(&message);
	return reply;
}

const struct transport binder_transport = {
	.name = "Binder",
	.prepare = binder_prepare,
	.create = binder_create,
	.destroy = binder_destroy,
	.listen = binder_listen,
	.serve = binder_serve,
	.connect = binder_connect,
	.call = binder_call,
};

const struct transport deferring_binder_transport = {
	.name = "Binder",
	.prepare = binder_prepare,
	.create = binder_create,
	.destroy = binder_destroy,
	.listen = binder_listen,
	.serve = binder_serve_deferring,
	.connect = binder_connect,
	.call = binder_call,
};
