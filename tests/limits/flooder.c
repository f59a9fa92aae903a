// SPDX-License-Identifier: GPL-2.0
#include "flooder.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/klog.h>

#include "files.h"
#include "runner.h"

#define SYSLOG_READ_ALL 3

/* The context manager keeps the last handle that it received, and replies with it. */
static _Noreturn void run_manager(struct binder *self)
{
	for (uint32_t last_handle = 0;;) {
		struct binder_transaction_data txn = await(self, BR_TRANSACTION).txn;
		struct parcel response = {};

		if (txn.offsets_size)
			last_handle = acquire_received_handle(self, txn, 0);
		else if (txn.code)
			put_handle(&response, last_handle);
		free_buffer(self, txn);
		if (!(txn.flags & TF_ONE_WAY))
			reply(self, &response);
	}
}

void start_manager(void)
{
	struct peer manager;
	char stats[4096];

	WAIT_UNTIL(!strstr(read_file(stats, sizeof(stats), BINDERFS "/binder_logs/stats"),
			   "\nproc: ") || strstr(stats, "\nproc: active 0 "));
	PEER(&manager) {
		struct binder *self = binder_open();

		become_manager(self);
		command(self, BC_ENTER_LOOPER);
		wait_at_barrier(&manager);
		run_manager(self);
	}
	wait_at_barrier(&manager);
}

void check_others_unaffected(void)
{
	static const char payload[100 * 1024];
	struct peer other;

	PEER(&other)
		call(binder_open(), 0, PARCEL(.bytes = payload, .size = sizeof(payload)));
	join_peer(&other);
}

void check_kernel_log_has(const char *expected)
{
	static char log[16384];

	log[SYS(klogctl(SYSLOG_READ_ALL, log, sizeof(log) - 1))] = '\0';
	if (!strstr(log, expected))
		FAIL("the kernel's log does not contain '%s'", expected);
}

void check_limit_was_logged(size_t limit, const char *name)
{
	char expected[64];

	snprintf(expected, sizeof(expected), "limit of %zu for %s", limit, name);
	check_kernel_log_has(expected);
}

struct binder *open_looper(void)
{
	struct binder *looper = binder_open_at(binder_device, 0, MAX_MAP_SIZE);

	command(looper, BC_ENTER_LOOPER);
	return looper;
}

void publish_node(struct binder *owner)
{
	struct parcel parcel = {};

	put_binder(&parcel, 0x1000, 0, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	free_buffer(owner, call(owner, 0, &parcel));
}

uint32_t look_up_handle(struct binder *client)
{
	struct binder_transaction_data txn = call(client, 0, PARCEL(.code = 1));
	uint32_t handle = acquire_received_handle(client, txn, 0);

	free_buffer(client, txn);
	return handle;
}

struct flooder new_flooder(void)
{
	struct flooder flooder = { .sender = open_looper(), .receiver = open_looper() };

	publish_node(flooder.sender);
	flooder.to_sender = look_up_handle(flooder.receiver);
	publish_node(flooder.receiver);
	flooder.to_receiver = look_up_handle(flooder.sender);
	SYS(fcntl(flooder.receiver->fd, F_SETFL, O_NONBLOCK));
	SYS(fcntl(flooder.sender->fd, F_SETFL, O_NONBLOCK));
	return flooder;
}

void replace_sender(struct flooder *flooder)
{
	flooder->sender = open_looper();
	flooder->to_receiver = look_up_handle(flooder->sender);
	SYS(fcntl(flooder->sender->fd, F_SETFL, O_NONBLOCK));
}

void replace_receiver(struct flooder *flooder)
{
	flooder->receiver = open_looper();
	publish_node(flooder->receiver);
	SYS(fcntl(flooder->receiver->fd, F_SETFL, O_NONBLOCK));
	SYS(fcntl(flooder->sender->fd, F_SETFL, 0));
	flooder->to_receiver = look_up_handle(flooder->sender);
	SYS(fcntl(flooder->sender->fd, F_SETFL, O_NONBLOCK));
}

static size_t add_acknowledgement(uint8_t *output, const uint32_t *request)
{
	uint32_t code = *request == BR_ACQUIRE ? BC_ACQUIRE_DONE : BC_INCREFS_DONE;

	memcpy(mempcpy(output, &code, sizeof(code)), request + 1, _IOC_SIZE(code));
	return sizeof(code) + _IOC_SIZE(code);
}

size_t drain_returns(struct flooder *flooder, struct binder *binder, uint32_t code)
{
	static uint32_t words[16384];
	static uint8_t acks[sizeof(words)];
	size_t count = 0;

	for (;;) {
		struct binder_write_read io = {
			.read_size = sizeof(words), .read_buffer = ADDRESS(words),
		};
		int status = binder_ioctl(binder, BINDER_WRITE_READ, &io);
		size_t size = 0;

		if (status == -EAGAIN)
			return count;
		CHECK_EQ(status, 0);
		for (size_t i = 0; i < io.read_consumed / 4; i += 1 + _IOC_SIZE(words[i]) / 4) {
			count += words[i] == code;
			if (flooder->sends_acks &&
			    (words[i] == BR_INCREFS || words[i] == BR_ACQUIRE))
				size += add_acknowledgement(acks + size, &words[i]);
			if (words[i] == BR_FAILED_REPLY || words[i] == BR_ERROR)
				flooder->last_error = words[i];
		}
		io = (struct binder_write_read){
			.write_size = size, .write_buffer = ADDRESS(acks),
		};
		CHECK_EQ(binder_ioctl(binder, BINDER_WRITE_READ, &io), 0);
	}
}
