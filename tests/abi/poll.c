// SPDX-License-Identifier: GPL-2.0
/* poll, epoll and flush. Readiness is per thread. */
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>

#include "peer.h"
#include "fixture.h"

static int poll_events(struct binder *thread)
{
	struct pollfd request = { .fd = thread->fd, .events = POLLIN | POLLOUT | POLLPRI };

	switch_to(thread);
	SYS(poll(&request, 1, 0));
	return request.revents;
}

/* Only a wake-up puts a file on epoll's ready list, so this detects one without blocking. */
static bool was_woken(struct binder *thread, int epoll)
{
	struct epoll_event event;

	switch_to(thread);
	return SYS(epoll_wait(epoll, &event, 1, 0));
}

static int new_epoll(struct binder *thread)
{
	struct epoll_event event = { .events = EPOLLIN };
	int epoll;

	expect_nothing(thread);
	epoll = SYS(epoll_create1(0));
	SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, thread->fd, &event));
	CHECK(!was_woken(thread, epoll));
	return epoll;
}

SCENARIO(poll_reports_transaction_until_read)
{
	struct binder *server = new_manager(), *client = new_process();

	CHECK_EQ(poll_events(server), 0);
	send_call(client, 0, NULL);
	CHECK_EQ(poll_events(server), POLLIN);
	expect(server, BR_TRANSACTION);
	CHECK_EQ(poll_events(server), 0);
}

SCENARIO(poll_reports_new_thread_ready_until_first_ioctl)
{
	struct binder *process = new_process();

	CHECK_EQ(poll_events(process), POLLIN);
	command(process, BC_ENTER_LOOPER);
	CHECK_EQ(poll_events(process), 0);
}

SCENARIO(poll_reports_reply_only_to_caller_and_ignores_lone_completion)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder *other = new_pool_thread(client);

	deliver_call(client, 0, server, NULL);
	CHECK_EQ(poll_events(client), 0);
	reply(server, NULL);
	CHECK_EQ(poll_events(other), 0);
	CHECK_EQ(poll_events(client), POLLIN);
}

SCENARIO(poll_ignores_process_work_during_transaction)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	send_oneway(client, 0, NULL);
	CHECK_EQ(poll_events(server), 0);
	reply(server, NULL);
	CHECK_EQ(poll_events(server), POLLIN);
}

SCENARIO(transaction_wakes_all_polling_threads)
{
	struct binder *server = new_manager(), *second = new_pool_thread(server);
	int epoll = new_epoll(server), second_epoll = new_epoll(second);

	send_call(new_process(), 0, NULL);
	CHECK(was_woken(server, epoll));
	CHECK(was_woken(second, second_epoll));
	expect(second, BR_TRANSACTION);
	CHECK(!was_woken(server, epoll));
}

SCENARIO(blocked_reader_is_preferred_to_polling_thread)
{
	struct binder *poller = new_manager(), *waiting_thread = new_pool_thread(poller);
	int epoll = new_epoll(poller);

	start_read(waiting_thread);
	send_call(new_process(), 0, NULL);
	CHECK(!was_woken(poller, epoll));
	expect(waiting_thread, BR_TRANSACTION);
}

SCENARIO(reply_and_nested_transaction_wake_polling_caller)
{
	struct ref ref = new_ref(0);
	int epoll = new_epoll(ref.owner);

	deliver_call(ref.owner, 0, ref.holder, NULL);
	CHECK(!was_woken(ref.owner, epoll));
	send_call(ref.holder, ref.handle, NULL);
	CHECK(was_woken(ref.owner, epoll));
	await(ref.owner, BR_TRANSACTION);
	deliver_reply(ref.owner, ref.holder, NULL);
	CHECK(!was_woken(ref.owner, epoll));
	reply(ref.holder, NULL);
	CHECK(was_woken(ref.owner, epoll));
}

SCENARIO(returns_caused_by_write_wake_same_polling_thread)
{
	struct ref ref = new_ref(0);
	int epoll = new_epoll(ref.holder);

	send_oneway(ref.holder, ref.handle, NULL);
	CHECK(was_woken(ref.holder, epoll));
	expect(ref.holder, BR_TRANSACTION_COMPLETE);
	CHECK(!was_woken(ref.holder, epoll));
	send_call(ref.holder, NO_SUCH_HANDLE, NULL);
	CHECK(was_woken(ref.holder, epoll));
}

SCENARIO(freeing_oneway_buffer_wakes_polling_thread_for_next)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t first = deliver_oneway(client, 0, server, NULL);
	int epoll = new_epoll(server);

	oneway(client, 0, NULL);
	CHECK(!was_woken(server, epoll));
	free_buffer(server, first);
	CHECK(was_woken(server, epoll));
}

SCENARIO(release_and_death_notification_wake_polling_thread)
{
	struct ref ref = new_ref(0);
	int owner_epoll = new_epoll(ref.owner), holder_epoll = new_epoll(ref.holder);

	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, COOKIE);
	command(ref.holder, BC_INCREFS, ref.handle);
	command(ref.holder, BC_RELEASE, ref.handle);
	CHECK(was_woken(ref.owner, owner_epoll));
	kill_and_wait_for_release(ref.owner);
	CHECK(was_woken(ref.holder, holder_epoll));
}

SCENARIO(dead_reply_wakes_polling_caller)
{
	struct binder *server = new_manager(), *client = new_process();
	int epoll = new_epoll(client);

	deliver_call(client, 0, server, NULL);
	kill_and_wait_for_release(server);
	CHECK(was_woken(client, epoll));
}

/* epoll keeps a pointer to the thread's wait queue. */
SCENARIO(thread_can_exit_while_in_epoll_set)
{
	struct binder *server = new_manager(), *client = new_process();
	int removed = new_epoll(server), closed = new_epoll(server), recreated;

	exit_thread(server);
	round_trip(client, 0, server, NULL);
	switch_to(server);
	SYS(epoll_ctl(removed, EPOLL_CTL_DEL, server->fd, NULL));
	SYS(close(closed));
	recreated = new_epoll(server);
	send_call(client, 0, NULL);
	CHECK(was_woken(server, recreated));
}

SCENARIO(device_can_close_while_in_epoll_set)
{
	struct binder *server = new_manager(), *client = new_process();
	int epoll = new_epoll(server);

	send_call(client, 0, NULL);
	binder_close(server);
	await(client, BR_DEAD_REPLY);
	CHECK(!was_woken(server, epoll));
	SYS(close(epoll));
}

static void flush_device(struct binder *thread)
{
	switch_to(thread);
	SYS(close(SYS(dup(thread->fd))));
}

SCENARIO(closing_any_descriptor_wakes_each_reader_once)
{
	struct binder *server = new_manager(), *second = new_pool_thread(server);
	struct binder *closer = new_thread(server);

	start_read(server);
	start_read(second);
	flush_device(closer);
	CHECK_EQ(finish_ioctl(server), 0);
	CHECK_EQ(finish_ioctl(second), 0);
	start_read(server);
	deliver_call(new_process(), 0, server, NULL);
}

SCENARIO(flush_wakes_caller_without_failing_call)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder *closer = new_thread(client);

	deliver_call(client, 0, server, NULL);
	start_read(client);
	flush_device(closer);
	expect(client, BR_TRANSACTION_COMPLETE);
	reply(server, NULL);
	expect(client, BR_REPLY);
}

SCENARIO(each_flush_wakes_reader)
{
	struct binder *server = new_manager(), *closer = new_thread(server);

	for (int round = 0; round < 3; round++) {
		start_read(server);
		flush_device(closer);
		CHECK_EQ(finish_ioctl(server), 0);
		expect_nothing(server);
	}
}

SCENARIO(flush_stays_pending_for_thread_that_is_not_reading)
{
	struct binder *server = new_manager();

	flush_device(server);
	/* The C driver's flush is asynchronous. */
	if (driver_is_rust())
		CHECK_EQ(poll_events(server), POLLIN);
	CHECK_EQ(read_returns(server), 0);
	expect_nothing(server);
}

static int new_exclusive_epoll(int fd)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLEXCLUSIVE };
	int epoll = SYS(epoll_create1(0));

	SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
	return epoll;
}

struct background_poller {
	int fd;
	_Atomic bool is_registered;
};

static void poll_forever(void *argument)
{
	struct background_poller *self = argument;
	struct binder_version version;
	struct epoll_event event;
	int epoll;

	SYS(ioctl(self->fd, BINDER_VERSION, &version));
	epoll = new_exclusive_epoll(self->fd);
	self->is_registered = true;
	for (;;)
		epoll_wait(epoll, &event, 1, -1);
}

SCENARIO(reply_wakes_caller_despite_other_exclusive_poller)
{
	struct binder *server = new_manager(), *client = new_process();
	struct background_poller background_poller = { .fd = client->fd };
	struct thread other;
	int epoll;

	deliver_call(client, 0, server, NULL);
	switch_to(client);
	other = start_thread(poll_forever, &background_poller);
	WAIT_UNTIL(background_poller.is_registered && is_sleeping_interruptibly(other.tid));
	epoll = new_exclusive_epoll(client->fd);
	reply(server, NULL);
	CHECK(was_woken(client, epoll));
}

/* Waits until `thread` sleeps, and returns its number of voluntary context switches. */
static long get_switch_count(struct thread thread)
{
	char text[64];

	/* The state changes before the count does. This file reads "running" until both have. */
	WAIT_UNTIL(is_sleeping_interruptibly(thread.tid) &&
		   *read_file(text, sizeof(text), "/proc/%d/syscall", thread.tid) != 'r');
	return read_field("\nvoluntary_ctxt_switches:", "/proc/%d/status", thread.tid);
}

SCENARIO(thread_work_wakes_no_other_poller)
{
	struct binder *server = new_manager(), *client = new_process();
	struct background_poller background_poller = { .fd = client->fd };
	struct thread other;
	long switch_count;
	int epoll;

	switch_to(client);
	other = start_thread(poll_forever, &background_poller);
	WAIT_UNTIL(background_poller.is_registered);
	epoll = new_epoll(client);
	switch_count = get_switch_count(other);

	deliver_call(client, 0, server, NULL);
	reply(server, NULL);
	CHECK(was_woken(client, epoll));
	await(client, BR_REPLY);
	oneway(client, 0, NULL);
	check_cannot_call(client, NO_SUCH_HANDLE);
	CHECK_EQ(get_switch_count(other), switch_count);
}

/* An edge-triggered set reports a file that stays ready once for each wake-up. */
SCENARIO(process_work_wakes_no_unavailable_poller)
{
	struct binder *server = new_manager(), *client = new_process();
	struct epoll_event edge_triggered = { .events = EPOLLIN | EPOLLET };
	int epoll = new_epoll(server);

	SYS(epoll_ctl(epoll, EPOLL_CTL_MOD, server->fd, &edge_triggered));
	deliver_call(client, 0, server, NULL);
	send_call(server, NO_SUCH_HANDLE, NULL);
	CHECK(was_woken(server, epoll));
	oneway(new_process(), 0, NULL);
	CHECK(!was_woken(server, epoll));
}

SCENARIO(epoll_set_survives_tid_reuse)
{
	struct binder *server = new_manager(), *client = new_process(), *first, *second;
	int inherited, epoll;

	switch_to(server);
	inherited = SYS(dup(server->fd));
	epoll = SYS(epoll_create1(0));
	first = new_child(server);
	SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, inherited, &(struct epoll_event){ .events = EPOLLIN }));
	kill_process(first);
	second = new_child_with_pid(server, get_actor_pid(first));
	second->fd = inherited;
	expect_nothing(second);
	exit_thread(second);
	round_trip(client, 0, server, NULL);
	switch_to(server);
	SYS(epoll_ctl(epoll, EPOLL_CTL_DEL, inherited, NULL));
}

static void add_to_epoll(void *argument)
{
	int *fds = argument;

	SYS(epoll_ctl(fds[0], EPOLL_CTL_ADD, fds[1], &(struct epoll_event){ .events = EPOLLIN }));
}

SCENARIO(epoll_set_registered_by_exited_thread_is_woken)
{
	struct binder *server = new_manager(), *client = new_process();
	int epoll;

	expect_nothing(server);
	epoll = SYS(epoll_create1(0));
	join_thread(start_thread(add_to_epoll, (int[]){ epoll, server->fd }));
	poll_events(new_thread(server));
	CHECK(!was_woken(server, epoll));
	send_call(client, 0, NULL);
	CHECK(was_woken(server, epoll));
}
