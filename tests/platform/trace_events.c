// SPDX-License-Identifier: GPL-2.0
/* Real traces. Each line is shortened to the thread, the event without "binder_", and its text. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "files.h"
#include "support/logs.h"
#include "support/mounts.h"
#include "support/reports.h"

#define TRACING "/sys/kernel/tracing"

/* Consumes and returns the events traced since the previous call. */
static char *read_trace(void)
{
	int pipe = SYS(open(TRACING "/trace_pipe", O_RDONLY | O_NONBLOCK));
	char *raw = read_all(pipe), *text;
	size_t size;
	FILE *stream = open_memstream(&text, &size);

	close(pipe);
	/* "name-41 [001] ..... 25: binder_event: text" */
	for (char *line; *(line = strsep(&raw, "\n"));) {
		char *event = strstr(line, ": binder_"), *cpu = strstr(line, " [");

		if (!event || !cpu)
			FAIL("malformed line in the trace: %s", line);
		fprintf(stream, "%d %s\n", atoi(memrchr(line, '-', cpu - line) + 1), event + 9);
	}
	fclose(stream);
	return text;
}

/* Starts an empty trace of `events`: space-separated names without the prefix "binder_". */
static void start_trace(const char *events)
{
	char *names = format("%s", events);
	int settings;

	require_global_trace_buffer();
	/* Opening the file turns all events off. */
	settings = SYS(open(TRACING "/set_event", O_WRONLY | O_TRUNC));
	for (char *name; (name = strsep(&names, " "));)
		SYS(dprintf(settings, "binder:binder_%s\n", name));
	close(settings);
	/* The default clock does not order the events of two CPUs. */
	if (!has_line(read_whole_file(TRACING "/trace_clock"), "*[counter]*"))
		write_file("counter", TRACING "/trace_clock");
	read_trace();
}

static long long get_node_id(struct binder *owner)
{
	return expect_line(read_proc_log(owner), "  node #: *").number[0];
}

static long long get_ref_id(struct binder *holder)
{
	return expect_line(read_proc_log(holder), "  ref #: *").number[0];
}

SCENARIO(atrace_events_link_transaction_and_reply_to_their_threads)
{
	struct binder *server = new_thread(new_manager()), *client = new_thread(new_process());
	struct match ids;

	command(server, BC_ENTER_LOOPER);
	start_trace("transaction transaction_received transaction_alloc_buf");
	begin_call(client, 0, SIZED(100, .code = 0x2a, .flags = TF_ACCEPT_FDS), server);
	reply(server, SIZED(8));
	await(client, BR_REPLY);
	ids = expect_text(read_trace(),
		"%d transaction: transaction=# dest_node=%lld dest_proc=%d dest_thread=0 reply=0 "
		"flags=0x10 code=0x2a\n"
		"%d transaction_alloc_buf: transaction=# data_size=100 offsets_size=0 "
		"extra_buffers_size=0\n"
		"%d transaction_received: transaction=#\n"
		"%d transaction: transaction=# dest_node=0 dest_proc=%d dest_thread=%d reply=1 "
		"flags=0x0 code=0x0\n"
		"%d transaction_alloc_buf: transaction=# data_size=8 offsets_size=0 "
		"extra_buffers_size=0\n"
		"%d transaction_received: transaction=#",
		get_actor_tid(client), get_node_id(server), get_actor_pid(server),
			  get_actor_tid(client), get_actor_tid(server),
		get_actor_tid(server), IDS(client), get_actor_tid(server), get_actor_tid(client));
	for (int i = 0; i < 6; i++)
		CHECK_EQ(ids.number[i], ids.number[i / 3 * 3]);
	expect_line(read_log("transaction_log"), "%lld: call  *\n%lld: reply *", ids.number[0],
		    ids.number[3]);
}

TEST(ioctl_is_traced_with_argument_and_result)
{
	struct binder *device = binder_open();
	struct binder_version version;
	pid_t tid = gettid();

	start_trace("ioctl ioctl_done");
	CHECK_EQ(binder_ioctl(device, BINDER_VERSION, &version), 0);
	CHECK_EQ(binder_ioctl(device, BINDER_VERSION + 99, NULL), -EINVAL);
	expect_text(read_trace(), "%d ioctl: cmd=0x%x arg=%p\n%d ioctl_done: ret=0\n"
		    "%d ioctl: cmd=0x%x arg=0x0\n%d ioctl_done: ret=%d",
		    tid, (uint32_t)BINDER_VERSION, &version, tid,
		    tid, (uint32_t)BINDER_VERSION + 99, tid, -EINVAL);
}

TEST(commands_and_returns_are_traced_by_name)
{
	struct binder *device = binder_open();
	pid_t tid = gettid();

	start_trace("command return write_done read_done");
	send_call(device, 0, NULL);
	expect(device, BR_DEAD_REPLY);
	expect_nothing(device);
	CHECK_EQ(try_command(device, _IO('c', 99)), -EINVAL);
	expect_text(read_trace(), "%d command: cmd=0x%x BC_TRANSACTION\n%d write_done: ret=0\n"
		    "%d return: cmd=0x%x BR_DEAD_REPLY\n%d read_done: ret=0\n"
		    "%d read_done: ret=%d\n"
		    "%d command: cmd=0x6363 unknown\n%d write_done: ret=%d",
		    tid, (uint32_t)BC_TRANSACTION, tid, tid, BR_DEAD_REPLY, tid, tid, -EAGAIN,
		    tid, tid, -EINVAL);
}

SCENARIO(wait_for_work_is_traced_with_thread_state)
{
	struct binder *server = new_manager(), *client = new_process();

	start_trace("wait_for_work");
	begin_call(client, 0, NULL, server);
	expect_nothing(client);
	expect_nothing(server);
	expect_text(read_trace(),
		    "%d wait_for_work: proc_work=1 transaction_stack=0 thread_todo=0\n"
		    "%d wait_for_work: proc_work=0 transaction_stack=1 thread_todo=1\n"
		    "%d wait_for_work: proc_work=0 transaction_stack=1 thread_todo=0",
		    get_actor_tid(server), get_actor_tid(client), get_actor_tid(server));
}

SCENARIO(node_and_ref_translations_are_traced)
{
	struct binder *manager = new_manager(), *owner = new_process(), *client = new_process();
	struct parcel parcel = {};
	uint32_t handle, client_handle;
	long long node, ref;

	start_trace("transaction_node_to_ref transaction_ref_to_ref transaction_ref_to_node");
	handle = publish_node(manager, owner, 0);
	client_handle = look_up_handle(manager, client, handle);
	put_handle(&parcel, handle);
	oneway(manager, handle, &parcel);
	node = get_node_id(owner);
	ref = get_ref_id(manager);
	expect_text(read_trace(),
		    "%d transaction_node_to_ref: transaction=# node=%lld "
		    "src_ptr=0x0000000000001000 ==> dest_ref=%lld dest_desc=%u\n"
		    "%d transaction_ref_to_ref: transaction=# node=%lld src_ref=%lld src_desc=%u "
		    "==> dest_ref=%lld dest_desc=%u\n"
		    "%d transaction_ref_to_node: transaction=# node=%lld src_ref=%lld src_desc=%u "
		    "==> dest_ptr=0x0000000000001000",
		    get_actor_tid(owner), node, ref, handle,
		    get_actor_tid(manager), node, ref, handle, get_ref_id(client), client_handle,
		    get_actor_tid(manager), node, ref, handle);
}

SCENARIO(fd_is_traced_when_sent_and_when_installed)
{
	struct binder *server = new_process(), *client = new_process();
	struct binder_transaction_data received;
	struct parcel parcel = {};
	const size_t offset = 8 + offsetof(struct binder_fd_object, fd);
	struct match ids;

	become_manager_with(server, OBJECT, COOKIE, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	command(server, BC_ENTER_LOOPER);
	start_trace("transaction_fd_send transaction_fd_recv");
	put_bytes(&parcel, zeros, 8);
	put_fd(&parcel, STDERR_FILENO);
	received = begin_call(client, 0, &parcel, server);
	ids = expect_text(read_trace(),
			  "%d transaction_fd_send: transaction=# src_fd=2 offset=%zu\n"
			  "%d transaction_fd_recv: transaction=# dest_fd=%u offset=%zu",
			  get_actor_tid(client), offset, get_actor_tid(server),
			  get_txn_object(received, 0)->fd.fd,
			  offset);
	CHECK_EQ(ids.number[0], ids.number[1]);
}

#define RELEASES "transaction_buffer_release transaction_failed_buffer_release " \
		 "transaction_update_buffer_release"

SCENARIO(buffer_release_is_traced_on_free_and_on_failure)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel good = {}, bad = {};

	start_trace(RELEASES);
	put_buffer(&good, zeros, 64);
	free_buffer(server, begin_call(client, 0, &good, server));
	expect_text(read_trace(), "%d transaction_buffer_release: transaction=# data_size=40 "
		    "offsets_size=8 extra_buffers_size=64", get_actor_tid(server));

	put_handle(&bad, 99);
	send_oneway(client, 0, &bad);
	expect_text(read_trace(), "%d transaction_failed_buffer_release: transaction=%u "
		    "data_size=24 offsets_size=8 extra_buffers_size=0", get_actor_tid(client),
		    get_extended_error(client).id);
}

SCENARIO(buffer_release_is_traced_on_update_txn)
{
	struct binder *server = new_manager(), *client = new_process();

	set_frozen(client, server, true);
	start_trace(RELEASES);
	for (size_t size = 8; size <= 24; size += 8) {
		send_oneway(client, 0, SIZED(size, .flags = TF_UPDATE_TXN));
		expect(client, BR_TRANSACTION_PENDING_FROZEN);
	}
	expect_text(read_trace(), "%d transaction_update_buffer_release: transaction=# "
		    "data_size=16 offsets_size=0 extra_buffers_size=0", get_actor_tid(client));
}

SCENARIO(transaction_free_is_traced)
{
	struct binder *server = new_manager(), *client = new_process();
	long long id;

	start_trace("txn_latency_free");
	begin_call(client, 0, PARCEL(.code = 7, .flags = TF_ACCEPT_FDS), server);
	id = expect_line(read_proc_log(server), "    incoming transaction #: *").number[0];
	reply(server, NULL);
	/* The C driver has cleared the sender by then, and prints code and flags swapped. */
	expect_line(read_trace(), "%d txn_latency_free: transaction=%lld from %s to %d:%d %s",
		    get_actor_tid(server), id,
		    driver_is_rust() ? format("%d:%d", IDS(client)) : "0:0",
		    IDS(server), driver_is_rust() ? "flags=0x10 code=0x7" : "flags=0x7 code=0x10");
}

SCENARIO(page_allocation_and_reclaim_are_traced)
{
	static const char *const steps[] = {
		"alloc_page_start", "alloc_page_end", "unmap_kernel_start", "unmap_kernel_end",
		"unmap_user_start", "unmap_user_end",
	};
	struct binder *server = new_manager(), *client = new_process();
	const int size = 2 * getpagesize();
	char *text;

	start_trace("update_page_range alloc_page_start alloc_page_end unmap_kernel_start "
		    "unmap_kernel_end unmap_user_start unmap_user_end");
	oneway(client, 0, SIZED(size));
	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	WAIT_UNTIL((write_file("2", "/proc/sys/vm/drop_caches"),
		    has_line(read_proc_section("stats", server), "  pages: 0:0:#")));

	text = read_trace();
	expect_line(text, "%d update_page_range: proc=%d allocate=1 offset=0 size=%d",
		    get_actor_tid(client), get_actor_pid(server), size);
	expect_line(text, "# update_page_range: proc=%d allocate=0 offset=# size=#",
		    get_actor_pid(server));
	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		expect_line(text, "# %s: proc=%d page_index=0", steps[i], get_actor_pid(server));
		expect_line(text, "# %s: proc=%d page_index=1", steps[i], get_actor_pid(server));
	}
}

SCENARIO(priority_inheritance_and_restore_are_traced)
{
	struct binder *server, *client;

	if (!driver_inherits_policies())
		SKIP("mainline has no such event");
	server = new_manager();
	client = new_process();
	SYS(setpriority(PRIO_PROCESS, 0, -10));
	start_trace("set_priority");
	check_round_trip(client, server);
	expect_text(read_trace(),
		    "# set_priority: proc=%d thread=%d old=120 => new=110 desired=110\n"
		    "# set_priority: proc=%d thread=%d old=110 => new=120 desired=120",
		    IDS(server), IDS(server));
}

SCENARIO(netlink_report_trace_keeps_name_of_removed_device)
{
	struct binder *client;

	if (!driver_is_rust())
		SKIP("the C driver records a pointer to the name, which the tracer warns about");
	listen_for_reports();
	start_trace("netlink_report");
	SYS(add_device(BINDERFS, "brief\nname"));
	client = new_process_at(BINDERFS "/brief\nname");
	send_call(client, 0, SIZED(4, .code = 7));
	kill_process(client);
	SYS(unlink(BINDERFS "/brief\nname"));
	expect_text(read_trace(), "%d netlink_report: from %d:%d to 0:0 context=brief\\x0aname "
		    "error=%u is_reply=0 flags=0x0 code=0x7 size=4", get_actor_tid(client),
		    IDS(client),
		    BR_DEAD_REPLY);
}

SCENARIO(disabled_events_are_not_traced)
{
	struct binder *server = new_manager(), *client = new_process();

	require_global_trace_buffer();
	write_file("1", TRACING "/events/binder/enable");
	check_round_trip(client, server);
	write_file("0", TRACING "/events/binder/enable");
	expect_line(read_trace(), "%d transaction: *", get_actor_tid(client));
	check_round_trip(client, server);
	CHECK_STR(read_trace(), "");
}
