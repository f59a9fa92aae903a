// SPDX-License-Identifier: GPL-2.0
/* One row of the table: pairs of processes that start together, and the timing of their calls. */
#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "measure.h"

#define NS_PER_MS UINT64_C(1000000)

/* Each client writes its own, and no two share a cache line. */
struct counters {
	_Alignas(128) uint64_t local_calls;
	uint64_t deferred_completions;
	uint64_t end_ns;
	struct histogram latency;
};

/* The shared memory in which the clients store their results. */
struct results {
	/* The first client to start sets this, and all of them count their time from it. */
	_Atomic uint64_t start_ns;
	struct counters clients[];
};

/* A barrier is a pipe. It opens when each process has closed its writing end, or has died. */
struct barrier {
	int fds[2];
};

struct row {
	const struct transport *transport;
	const struct load *load;
	struct results *results;
	struct barrier listening, warmed_up;
};

static struct barrier new_barrier(void)
{
	struct barrier barrier;

	if (pipe(barrier.fds))
		fail("cannot create a pipe: %m");
	return barrier;
}

static void leave_barrier(struct barrier barrier)
{
	close(barrier.fds[0]);
	close(barrier.fds[1]);
}

static void wait_at_barrier(struct barrier barrier)
{
	char byte;

	close(barrier.fds[1]);
	while (read(barrier.fds[0], &byte, 1) < 0)
		if (errno != EINTR)
			fail("cannot wait for the other processes: %m");
	close(barrier.fds[0]);
}

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 * NS_PER_MS + now.tv_nsec;
}

static void sleep_ms(unsigned int ms)
{
	struct timespec remaining = { .tv_sec = ms / 1000, .tv_nsec = ms % 1000 * NS_PER_MS };

	while (nanosleep(&remaining, &remaining))
		if (errno != EINTR)
			fail("cannot sleep: %m");
}

/* Makes one call and checks its reply. Only the call itself lies between the two clock readings. */
static void call_once(const struct row *row, void *request, struct counters *counters)
{
	static uint64_t number;
	size_t size = row->load->size;
	struct reply reply;
	uint64_t start_ns;
	uint32_t cpu;

	set_sequence_number(request, size, ++number);
	cpu = get_current_cpu();
	start_ns = now_ns();
	reply = row->transport->call(request, size);
	counters->end_ns = now_ns();

	check_reply(&reply, size, number);
	histogram_add(&counters->latency, counters->end_ns - start_ns);
	counters->local_calls += reply.cpu == cpu;
	counters->deferred_completions += reply.is_completion_deferred;
	record_progress();
}

static void run_client(const struct row *row, union link link, struct counters *counters)
{
	static struct counters discarded;
	const struct load *load = row->load;
	void *request = new_request(load->size);
	uint64_t unset = 0, deadline_ns;

	wait_at_barrier(row->listening);
	row->transport->connect(link);
	for (int i = 0; i < WARM_UP_CALLS; i++)
		call_once(row, request, &discarded);
	wait_at_barrier(row->warmed_up);

	atomic_compare_exchange_strong(&row->results->start_ns, &unset, now_ns());
	deadline_ns = row->results->start_ns + load->time_ms * NS_PER_MS;
	do {
		if (load->idle_ms)
			sleep_ms(load->idle_ms);
		call_once(row, request, counters);
	} while (load->calls ? counters->latency.count < load->calls :
		 counters->end_ns < deadline_ns);
	_exit(0);
}

static void run_server(const struct row *row, union link link)
{
	row->transport->listen(link);
	record_progress();
	leave_barrier(row->listening);
	leave_barrier(row->warmed_up);
	row->transport->serve(row->load->size);
}

static void merge_results(const struct row *row, struct metrics *metrics)
{
	memset(metrics, 0, sizeof(*metrics));
	for (unsigned int i = 0; i < row->load->pairs; i++) {
		const struct counters *counters = &row->results->clients[i];
		uint64_t elapsed_ns = counters->end_ns - row->results->start_ns;

		histogram_merge(&metrics->latency, &counters->latency);
		metrics->local_calls += counters->local_calls;
		metrics->deferred_completions += counters->deferred_completions;
		if (elapsed_ns > metrics->elapsed_ns)
			metrics->elapsed_ns = elapsed_ns;
	}
}

void run_pairs(const struct transport *transport, const struct load *load, struct metrics *metrics)
{
	size_t results_size = sizeof(struct results) + load->pairs * sizeof(struct counters);
	struct row row = { transport, load, map_shared_memory(results_size),
			   .warmed_up = new_barrier() };
	union link links[MAX_PAIRS];

	/* A child that this starts inherits only `warmed_up`, so the timing starts after its exit. */
	if (transport->prepare)
		transport->prepare(load->pairs);
	row.listening = new_barrier();
	for (unsigned int i = 0; i < load->pairs; i++) {
		links[i] = transport->create(i);
		if (start_child(SERVER))
			run_server(&row, links[i]);
		if (start_child(CLIENT))
			run_client(&row, links[i], &row.results->clients[i]);
	}
	leave_barrier(row.listening);
	leave_barrier(row.warmed_up);
	finish_children();

	merge_results(&row, metrics);
	for (unsigned int i = 0; i < load->pairs; i++)
		transport->destroy(links[i]);
	munmap(row.results, results_size);
}
