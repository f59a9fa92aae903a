// SPDX-License-Identifier: GPL-2.0
/* Opening, mapping, polling and the small ioctls. */
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>

#include "fixture.h"

SWEEP(open_succeeds_or_can_be_retried)
{
	int original_fd = fixture->client->fd, fd;

	binder_close(fixture->client);
	fd = WITH_FAULT(fixture->fault, convert_to_status(open(binder_device, O_RDWR)));
	if (fd < 0)
		fd = SYS(open(binder_device, O_RDWR));
	fixture->client->fd = SYS(dup2(fd, original_fd));
	if (fd != original_fd)
		close(fd);
	binder_map(fixture->client, DEFAULT_MAP_SIZE);
	command(fixture->client, BC_ENTER_LOOPER);
}

static long try_to_map(struct binder *actor)
{
	actor->map = mmap(NULL, actor->map_size, PROT_READ, MAP_PRIVATE, actor->fd, 0);
	return actor->map == MAP_FAILED ? -errno : 0;
}

SWEEP(mmap_succeeds_or_can_be_retried)
{
	binder_close(fixture->client);
	binder_attach(fixture->client, binder_device, 0, 0);
	command(fixture->client, BC_ENTER_LOOPER);
	if (WITH_FAULT(fixture->fault, try_to_map(fixture->client)))
		binder_map(fixture->client, DEFAULT_MAP_SIZE);
}

static void exit_thread(struct binder *actor)
{
	CHECK_EQ(binder_ioctl(actor, BINDER_THREAD_EXIT, NULL), 0);
}

SWEEP(poll_from_new_thread_reports_work_or_error)
{
	struct pollfd device = { fixture->server->fd, POLLIN, 0 };

	send_call(fixture->client, 0, NULL);
	exit_thread(fixture->server);
	if (WITH_FAULT(fixture->fault, convert_to_status(poll(&device, 1, 0))) >= 0)
		CHECK(device.revents == POLLIN ||
		      (device.revents == POLLERR && !fixture->fault->remaining));
	command(fixture->server, BC_ENTER_LOOPER);
	complete_call(fixture->server, expect(fixture->server, BR_TRANSACTION).txn,
		      fixture->client);
}

static void become_manager_with_fault(struct fixture *fixture, uint32_t request)
{
	struct flat_binder_object object = {};

	/* Only a death notification shows when the old context manager has been released. */
	command(fixture->client, BC_ACQUIRE, 0);
	command(fixture->client, BC_REQUEST_DEATH_NOTIFICATION, 0, 1);
	binder_close(fixture->server);
	await(fixture->client, BR_DEAD_BINDER);
	command(fixture->client, BC_RELEASE, 0);

	binder_attach(fixture->server, binder_device, 0, DEFAULT_MAP_SIZE);
	if (ioctl_with_fault(fixture, fixture->server, request, &object))
		CHECK_EQ(binder_ioctl(fixture->server, request, &object), 0);
	command(fixture->server, BC_ENTER_LOOPER);
}

SWEEP(set_context_mgr_succeeds_or_can_be_retried)
{
	become_manager_with_fault(fixture, BINDER_SET_CONTEXT_MGR);
}

SWEEP(set_context_mgr_ext_succeeds_or_can_be_retried)
{
	become_manager_with_fault(fixture, BINDER_SET_CONTEXT_MGR_EXT);
}

union argument {
	struct binder_frozen_status_info frozen;
	struct binder_node_info_for_ref ref;
	struct binder_node_debug_info node;
};

/*
 * Runs `request` from a thread that is new to the driver. A success must return the normal result.
 */
static void sweep_ioctl(struct binder *manager, uint32_t request, union argument argument)
{
	union argument expected = argument;

	exit_thread(manager);
	CHECK_EQ(binder_ioctl(manager, request, &expected), 0);
	FOR_EACH_FAULT(fault) {
		union argument actual = argument;

		exit_thread(manager);
		if (WITH_FAULT(&fault, binder_ioctl(manager, request, &actual))) {
			actual = argument;
			CHECK_EQ(binder_ioctl(manager, request, &actual), 0);
		}
		CHECK_BYTES(&actual, &expected, _IOC_SIZE(request));
	}
}

SCENARIO(query_and_setting_ioctls_succeed_or_can_be_retried)
{
	static const uint32_t simple_requests[] = {
		BINDER_VERSION, BINDER_SET_MAX_THREADS, BINDER_GET_NODE_DEBUG_INFO,
		BINDER_ENABLE_ONEWAY_SPAM_DETECTION, BINDER_GET_EXTENDED_ERROR,
	};
	struct binder *manager = new_manager(), *client = new_process();
	struct parcel parcel = {};
	uint32_t handle;

	put_binder(&parcel, 0x9000, 0, 0);
	oneway(client, 0, &parcel);
	handle = acquire_received_handle(manager, expect(manager, BR_TRANSACTION).txn, 0);

	for (size_t i = 0; i < ARRAY_SIZE(simple_requests); i++)
		sweep_ioctl(manager, simple_requests[i], (union argument){ .ref = {} });
	sweep_ioctl(manager, BINDER_GET_NODE_INFO_FOR_REF,
		    (union argument){ .ref.handle = handle });
	sweep_ioctl(manager, BINDER_GET_FROZEN_INFO,
		    (union argument){ .frozen.pid = get_actor_pid(client) });
}
