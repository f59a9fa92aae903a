// SPDX-License-Identifier: GPL-2.0
/*
 * A QEMU plugin that counts how often each instruction runs between two markers, exactly if the
 * guest has one CPU. For each such window it writes lines of "ADDRESS BYTES COUNT" to the file that
 * `out=` names, and then an empty line. host/counts.py parses them.
 */
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "../guest/marker.h"
#include "plugin.h"

int qemu_plugin_version = PLUGIN_API;

#define BUCKETS (1 << 18)

/* The bytes are part of the key, because programs share addresses and the kernel patches itself. */
struct counter {
	uint64_t count;
	uint64_t address;
	uint8_t bytes[15];
	uint8_t size;
	struct counter *next;
};

static struct counter *buckets[BUCKETS];
static int running_api, is_counting;
static FILE *out;

static struct counter *get_counter(const struct qemu_instruction *insn)
{
	struct counter key = {
		.address = qemu_plugin_insn_vaddr(insn),
		.size = qemu_plugin_insn_size(insn),
	};
	struct counter **bucket = &buckets[key.address % BUCKETS];
	const void *bytes;

	if (key.size > sizeof(key.bytes))
		key.size = sizeof(key.bytes);
	bytes = qemu_plugin_insn_data(insn, key.bytes, key.size);
	if (running_api <= 2)
		memcpy(key.bytes, bytes, key.size);

	for (struct counter *existing = *bucket; existing; existing = existing->next)
		if (existing->address == key.address &&
		    !memcmp(existing->bytes, key.bytes, sizeof(key.bytes)))
			return existing;
	key.next = *bucket;
	*bucket = malloc(sizeof(key));
	if (!*bucket)
		abort();
	**bucket = key;
	return *bucket;
}

static int is_marker(const struct counter *counter, uint32_t marker)
{
	return counter->size == 7 && !memcmp(counter->bytes, "\x0f\x1f\x80", 3) &&
	       !memcmp(counter->bytes + 3, &marker, sizeof(marker));
}

static void count(unsigned int cpu UNUSED, void *counter)
{
	((struct counter *)counter)->count += is_counting;
}

static void pause_counting(unsigned int cpu UNUSED, void *data UNUSED)
{
	is_counting = 0;
}

static void resume_counting(unsigned int cpu UNUSED, void *data UNUSED)
{
	is_counting = 1;
}

static void begin_window(unsigned int cpu UNUSED, void *data UNUSED)
{
	for (size_t i = 0; i < BUCKETS; i++)
		for (struct counter *counter = buckets[i]; counter; counter = counter->next)
			counter->count = 0;
	is_counting = 1;
	trace_begin();
}

static void end_step(unsigned int cpu UNUSED, void *data UNUSED)
{
	trace_step();
}

static void print_counter(const struct counter *counter)
{
	fprintf(out, "%" PRIx64 " ", counter->address);
	for (size_t i = 0; i < counter->size; i++)
		fprintf(out, "%02x", counter->bytes[i]);
	fprintf(out, " %" PRIu64 "\n", counter->count);
}

static void end_window(unsigned int cpu UNUSED, void *data UNUSED)
{
	trace_end();
	for (size_t i = 0; i < BUCKETS; i++)
		for (struct counter *counter = buckets[i]; counter; counter = counter->next)
			if (counter->count)
				print_counter(counter);
	fputc('\n', out);
	fflush(out);
}

static void translate(uint64_t id UNUSED, struct qemu_block *block)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

	pthread_mutex_lock(&lock);
	for (size_t i = 0; i < qemu_plugin_tb_n_insns(block); i++) {
		struct qemu_instruction *insn = qemu_plugin_tb_get_insn(block, i);
		struct counter *counter = get_counter(insn);
		action_fn *action = count;

		if (is_marker(counter, MARKER_BEGIN))
			action = begin_window;
		else if (is_marker(counter, MARKER_END))
			action = end_window;
		else if (is_marker(counter, MARKER_STEP))
			action = end_step;
		else if (is_marker(counter, MARKER_PAUSE))
			action = pause_counting;
		else if (is_marker(counter, MARKER_RESUME))
			action = resume_counting;
		qemu_plugin_register_vcpu_insn_exec_cb(insn, action, 0, counter);
		trace_instruction(insn);
	}
	pthread_mutex_unlock(&lock);
}

static FILE *open_output_file(const char *argument, const char *name)
{
	FILE *file = strncmp(argument, name, strlen(name)) ? NULL : fopen(argument + strlen(name), "w");

	if (!file)
		fprintf(stderr, "the plugin expected a writable %sFILE, not %s\n", name, argument);
	return file;
}

int qemu_plugin_install(uint64_t id, const struct qemu_info *info, int argc, char **argv)
{
	out = open_output_file(argc > 0 ? argv[0] : "nothing", "out=");
	if (!out || (argc > 1 && !(trace_file = open_output_file(argv[1], "trace="))))
		return 1;
	running_api = info->newest_api;
	qemu_plugin_register_vcpu_tb_trans_cb(id, translate);
	return 0;
}
