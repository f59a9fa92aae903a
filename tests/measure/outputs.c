// SPDX-License-Identifier: GPL-2.0
/*
 * usage: measure-outputs json|table TEXT
 *
 * Prints a fixed report in that format. Each string that would come from the machine is TEXT.
 */
#include <stdio.h>
#include <string.h>

#include "measure.h"

static void fill_row(struct figures *row, unsigned int index)
{
	static const struct transport *const transports[] = {
		&binder_transport, &socket_transport, &deferring_binder_transport,
	};
	static struct metrics metrics;

	*row = (struct figures){ "workload", "title", transports[index % 3],
				 .load = { .pairs = 1, .idle_ms = index == 3 } };
	/* Each row adds to the samples of the previous one. */
	for (uint64_t i = 1; i <= 301; i++)
		histogram_add(&metrics.latency, i * i * (index + 1) * 37);
	metrics.local_calls = metrics.latency.count - index;
	metrics.deferred_completions = index == 2 ? metrics.latency.count : 100;
	metrics.elapsed_ns = index == 6 ? 0 : 123456789;
	compute_figures(row, &metrics);
}

int main(int argc, char **argv)
{
	static struct report report = { .machine = { .driver = "rust_binder" }, .request_size = 64 };
	struct machine *machine = &report.machine;

	if (argc != 3)
		fail("usage: measure-outputs json|table TEXT");
	report.device = argv[2];
	snprintf(machine->handoff.text, sizeof(machine->handoff.text), "%s", argv[2]);
	snprintf(machine->impl.text, sizeof(machine->impl.text), "%s", argv[2]);
	snprintf(machine->system.release, sizeof(machine->system.release), "%s", argv[2]);
	snprintf(machine->system.machine, sizeof(machine->system.machine), "%s", argv[2]);
	for (unsigned int i = 0; i < ROW_COUNT; i++)
		fill_row(&report.rows[i], i);

	if (!strcmp(argv[1], "json")) {
		print_json(&report);
		return 0;
	}
	print_table_header(&report);
	for (unsigned int i = 0; i < ROW_COUNT; i++)
		print_table_row(&report.rows[i]);
	return 0;
}
