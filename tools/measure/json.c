// SPDX-License-Identifier: GPL-2.0
/* The results as one JSON object, with a line for each row. */
#include <inttypes.h>
#include <stdio.h>

#include "measure.h"

/* Returns the length of the multibyte UTF-8 sequence at `bytes`, or 0 if it is not a valid one. */
static int get_sequence_length(const unsigned char *bytes)
{
	static const uint32_t min_code_points[] = { [2] = 0x80, [3] = 0x800, [4] = 0x10000 };
	int length = *bytes >= 0xf0 ? 4 : *bytes >= 0xe0 ? 3 : 2;
	uint32_t code_point = *bytes & 0x7f >> length;

	if (*bytes < 0xc0 || *bytes >= 0xf8)
		return 0;
	/* The terminating NUL is not a continuation byte, so this stays within the string. */
	for (int i = 1; i < length; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		code_point = code_point << 6 | (bytes[i] & 0x3f);
	}
	if (code_point < min_code_points[length] || code_point > 0x10ffff ||
	    (code_point >= 0xd800 && code_point <= 0xdfff))
		return 0;
	return length;
}

/* Prints `prefix`, and then `text` as a string. NULL and an empty text become null. */
static void print_string(const char *prefix, const char *text)
{
	const unsigned char *bytes = (const unsigned char *)text;

	fputs(prefix, stdout);
	if (!text || !*text) {
		fputs("null", stdout);
		return;
	}
	putchar('"');
	while (*bytes) {
		int length = get_sequence_length(bytes);

		if (length)
			fwrite(bytes, 1, length, stdout);
		else if (*bytes >= 0x80)
			fputs("\\ufffd", stdout);
		else if (*bytes < ' ' || *bytes == 0x7f)
			printf("\\u%04x", *bytes);
		else
			printf(*bytes == '"' || *bytes == '\\' ? "\\%c" : "%c", *bytes);
		bytes += length ? length : 1;
	}
	putchar('"');
}

static void print_row(const struct figures *figures)
{
	static const char *const names[PERCENTILE_COUNT] = { "p50", "p90", "p99", "max" };

	print_string("    {\"workload\": ", figures->workload);
	print_string(", \"transport\": ", figures->transport == &socket_transport ? "socket" : "binder");
	printf(", \"pairs\": %u, \"idle_ms\": %u, \"calls\": %" PRIu64, figures->load.pairs,
	       figures->load.idle_ms, figures->calls);
	for (int i = 0; i < PERCENTILE_COUNT; i++)
		printf(", \"%s_us\": %.1f", names[i], figures->latency_us[i]);
	printf(", \"local_percent\": %.1f, \"calls_per_second\": ", figures->local_percent);
	if (figures->calls_per_second)
		printf("%.0f", figures->calls_per_second);
	else
		fputs("null", stdout);
	if (figures->transport == &deferring_binder_transport)
		printf(", \"undeferred_calls\": %" PRIu64, figures->undeferred_calls);
	putchar('}');
}

void print_json(const struct report *report)
{
	static const char *const hardware_names[] = {
		[REAL_OR_UNKNOWN] = NULL, [VIRTUAL] = "virtual", [EMULATED] = "emulated",
	};
	const struct machine *machine = &report->machine;

	print_string("{\n  \"driver\": {\"name\": ", machine->driver);
	print_string(", \"module\": ", machine->module);
	print_string(", \"handoff\": ", machine->handoff.text);
	print_string(", \"impl\": ", machine->impl.text);
	print_string("},\n  \"device\": ", report->device);
	print_string(",\n  \"kernel\": {\"release\": ", machine->system.release);
	print_string(", \"machine\": ", machine->system.machine);
	printf("},\n  \"cpus\": {\"usable\": %u, \"online\": %u", machine->usable_cpus,
	       machine->online_cpus);
	print_string(", \"virtualization\": ", hardware_names[machine->hardware]);
	printf("},\n  \"request_bytes\": %u,\n  \"reply_bytes\": %zu,\n  \"rows\": [\n",
	       report->request_size, sizeof(struct reply));
	for (int i = 0; i < ROW_COUNT; i++) {
		print_row(&report->rows[i]);
		puts(i < ROW_COUNT - 1 ? "," : "");
	}
	puts("  ]\n}");
}
