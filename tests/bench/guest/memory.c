// SPDX-License-Identifier: GPL-2.0
/*
 * Kernel memory, as the decrease in free pages. That includes all of a driver's allocations:
 * slabs and their rounding, whole pages, page tables, vmalloc and per-CPU memory.
 */
#include <glob.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

#define ZONES "/proc/zoneinfo"

static long get_free_bytes(void)
{
	glob_t caches;

	wait_until_idle();
	expect(glob("/sys/kernel/slab/*/shrink", GLOB_NOSORT, NULL, &caches) == 0);
	for (size_t i = 0; i < caches.gl_pathc; i++)
		write_file(caches.gl_pathv[i], "1");
	globfree(&caches);
	write_file("/proc/sys/vm/stat_refresh", "1");
	/* "count:" is the length of each per-CPU list of free pages. */
	return (sum_fields(ZONES, "pages free") + sum_fields(ZONES, "count:")) * getpagesize();
}

/* Returns the bytes used since the last call. */
static double get_bytes_used(void)
{
	static long before;
	long now = get_free_bytes(), used = before - now;

	before = now;
	return used;
}

static void start_counting(void)
{
	/* The first measurement allocates sysfs inodes, and this process's heap. */
	get_bytes_used();
	get_bytes_used();
}

/* Each open file is a process to the driver. */
void measure_process_memory(const struct workload *workload)
{
	long count = workload->size;
	double idle;
	int first;

	set_file_limit(count);
	start_context_manager();
	start_server(BLOCKING);
	connect_to(0);
	first = client.fd + 1;
	start_counting();

	for (long i = 0; i < count; i++)
		expect(open_binder(0) == first + i);
	idle = get_bytes_used() / count;
	meter_report("idle-process", idle);

	for (long i = 0; i < count; i++) {
		client = (struct connection){ .fd = first + i };
		service = look_up_server(0);
		repeat(call_echo, 2);
		conn_flush(&client);
	}
	meter_report("active-process", idle + get_bytes_used() / count);
}

/* The first server to reference an object costs a node and a ref, and the second only a ref. */
void measure_object_memory(const struct workload *workload)
{
	long count = workload->size;
	double node_and_ref, ref;
	uint32_t second;

	start_context_manager();
	start_server(BLOCKING);
	start_server(BLOCKING);
	connect_to(0);
	second = look_up_server(1);
	send_objects(service, 0, 1, MAX_BATCH);
	send_objects(second, 0, 1, MAX_BATCH);
	start_counting();

	send_objects(service, MAX_BATCH, 1, count);
	node_and_ref = get_bytes_used() / count;
	send_objects(second, MAX_BATCH, 1, count);
	ref = get_bytes_used() / count;
	meter_report("node", node_and_ref - ref);
	meter_report("ref", ref);
}
