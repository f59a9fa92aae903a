// SPDX-License-Identifier: GPL-2.0
/* Round trips between two processes without Binder. */
#include <linux/futex.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "meter.h"

enum side { CLIENT, SERVER };

static uint32_t *futex_word;
static int sockets[2];
static char request[64], reply[8];

static void wake_side(enum side other)
{
	__atomic_store_n(futex_word, other, __ATOMIC_RELEASE);
	CHECK_SYSCALL(syscall(SYS_futex, futex_word, FUTEX_WAKE, 1, NULL));
}

static void wait_while_side_runs(enum side other)
{
	while (__atomic_load_n(futex_word, __ATOMIC_ACQUIRE) == other)
		syscall(SYS_futex, futex_word, FUTEX_WAIT, other, NULL);
}

static void futex_round_trip(void)
{
	wake_side(SERVER);
	wait_while_side_runs(SERVER);
}

void measure_futex_ping_pong(const struct workload *workload)
{
	futex_word = map_shared_memory(sizeof(*futex_word));
	if (!CHECK_SYSCALL(fork())) {
		for (;;) {
			wait_while_side_runs(CLIENT);
			wake_side(CLIENT);
		}
	}
	measure(workload, futex_round_trip);
}

static void socket_round_trip(void)
{
	expect(write(sockets[CLIENT], request, sizeof(request)) == sizeof(request));
	expect(read(sockets[CLIENT], reply, sizeof(reply)) == sizeof(reply));
}

void measure_socket_ping_pong(const struct workload *workload)
{
	CHECK_SYSCALL(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
	if (!CHECK_SYSCALL(fork())) {
		for (;;) {
			expect(read(sockets[SERVER], request, sizeof(request)) == sizeof(request));
			expect(write(sockets[SERVER], reply, sizeof(reply)) == sizeof(reply));
		}
	}
	measure(workload, socket_round_trip);
}
