// SPDX-License-Identifier: GPL-2.0
/* One client and one server. */
#include <fcntl.h>

#include "meter.h"
#include "service.h"

static union {
	struct message message;
	char bytes[64 * 1024];
} request;

static struct parcel parcel;
static enum code code;
static long burst_size;
static uint64_t oneway_count;

static void start_pair(enum server_style style, enum code call_code, size_t objects)
{
	start_context_manager();
	start_server(style);
	connect_to(0);
	/* Untouched memory would all map to the zero page, which would understate cache usage. */
	memset(request.bytes, 1, sizeof(request.bytes));
	parcel = build_parcel(&request.message, objects);
	code = call_code;
}

static void call(void)
{
	request.message.word++;
	expect(transact(service, code, &parcel) == request.message.word);
}

void measure_plain_calls(const struct workload *workload)
{
	start_pair(BLOCKING, ECHO, 0);
	parcel.size = workload->size;
	measure(workload, call);
}

/* `size` is the caller's nice value. The server's is 0. */
void measure_boosting_calls(const struct workload *workload)
{
	start_pair(BLOCKING, ECHO, 0);
	set_nice(workload->size);
	measure(workload, call);
	meter_report("ignored", (long)transact(service, GET_NICE, &parcel) != workload->size);
}

void measure_deferred_completions(const struct workload *workload)
{
	uint64_t call_count = workload->warm_up + workload->count;

	start_pair(DEFERRING, ECHO, 0);
	measure(workload, call);
	meter_report("ignored", transact(service, GET_COUNTER, &parcel) < call_count);
}

void measure_epoll_calls(const struct workload *workload)
{
	start_pair(EPOLL, ECHO, 0);
	measure(workload, call);
}

/* The server's ref is created by each transaction, and deleted when its buffer is freed. */
void measure_object_calls(const struct workload *workload)
{
	start_pair(BLOCKING, ECHO, 1);
	request.message.objects[0] = build_local_object(1);
	measure(workload, call);
}

void measure_file_calls(const struct workload *workload)
{
	start_pair(BLOCKING, CLOSE_FILE, 1);
	request.message.file = (struct binder_fd_object){
		.hdr.type = BINDER_TYPE_FD,
		.fd = CHECK_SYSCALL(open("/dev/null", O_RDONLY)),
	};
	measure(workload, call);
}

static void call_with_new_object(void)
{
	static uint64_t number;

	request.message.objects[0] = build_local_object(++number);
	call();
}

void measure_new_ref_calls(const struct workload *workload)
{
	start_pair(BLOCKING, LINK_TO_DEATH, 1);
	repeat(call_echo, 100);
	measure(workload, call_with_new_object);
}

static void send_burst(void)
{
	for (long i = 0; i < burst_size; i++)
		conn_send_oneway(&client, service, INCREMENT, &parcel);
	oneway_count += burst_size;
	call();
}

/*
 * A synchronous transaction bypasses queued oneway ones, so its reply does not imply their
 * completion.
 */
static void wait_for_oneway_completion(void)
{
	while (transact(service, GET_COUNTER, &parcel) < oneway_count)
		;
}

void measure_oneway_bursts(const struct workload *workload)
{
	start_pair(BLOCKING, ECHO, 0);
	burst_size = workload->size;
	repeat(send_burst, workload->warm_up);
	wait_for_oneway_completion();
	meter_begin();
	meter_run(send_burst, workload->count);
	wait_for_oneway_completion();
	meter_end(workload->count);
}
