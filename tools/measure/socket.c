// SPDX-License-Identifier: GPL-2.0
/* The same calls through a Unix stream socket, to show what any round trip costs on this machine. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "measure.h"

static int socket_fd;

static void send_all(const void *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t byte_count = send(socket_fd, (const char *)data + done, size - done,
					  MSG_NOSIGNAL);

		if (byte_count >= 0)
			done += byte_count;
		else if (errno != EINTR)
			fail("cannot write to the socket: %m");
	}
}

static void receive_all(void *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t byte_count = recv(socket_fd, (char *)data + done, size - done, 0);

		if (byte_count > 0)
			done += byte_count;
		else if (byte_count == 0)
			fail("the other process has closed the socket");
		else if (errno != EINTR)
			fail("cannot read from the socket: %m");
	}
}

/* The parent keeps both ends open, so a server stays blocked once its client has finished. */
static union link socket_create(unsigned int pair_index)
{
	int fds[2];

	(void)pair_index;
	if (socketpair(AF_UNIX, SOCK_STREAM, 0, fds))
		fail("cannot create a socket pair: %m");
	return (union link){ .socket = { fds[0], fds[1] } };
}

static void socket_destroy(union link link)
{
	close(link.socket.client);
	close(link.socket.server);
}

static void socket_listen(union link link)
{
	socket_fd = link.socket.server;
}

static void socket_serve(size_t size)
{
	void *request = new_request(size);

	for (;;) {
		struct reply reply;

		receive_all(request, size);
		reply = build_reply(request, size);
		send_all(&reply, sizeof(reply));
	}
}

static void socket_connect(union link link)
{
	socket_fd = link.socket.client;
}

static struct reply socket_call(const void *request, size_t size)
{
	struct reply reply;

	send_all(request, size);
	receive_all(&reply, sizeof(reply));
	return reply;
}

const struct transport socket_transport = {
	.name = "socket",
	.create = socket_create,
	.destroy = socket_destroy,
	.listen = socket_listen,
	.serve = socket_serve,
	.connect = socket_connect,
	.call = socket_call,
};
