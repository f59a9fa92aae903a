// SPDX-License-Identifier: GPL-2.0
/* The results as a table. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "measure.h"

/* Prints `label` and `text`, whose control characters would otherwise act on the terminal. */
static void print_text(const char *label, const char *text)
{
	fputs(label, stdout);
	for (const unsigned char *byte = (const unsigned char *)text; *byte; byte++)
		printf(*byte < ' ' || *byte == 0x7f ? "\\x%02x" : "%c", *byte);
}

static void print_driver(const struct machine *machine)
{
	if (!strcmp(machine->driver, "rust_binder")) {
		if (machine->module)
			printf("rust_binder, as the module %s", machine->module);
		else
			printf("rust_binder, built into the kernel");
		if (machine->handoff.text[0])
			print_text(", with handoff=", machine->handoff.text);
	} else if (!strcmp(machine->driver, "android")) {
		print_text("Android's own, with binder.impl=", machine->impl.text);
	} else if (!strcmp(machine->driver, "c")) {
		printf("the C driver, as the module %s", machine->module);
	} else if (!strcmp(machine->driver, "kernel")) {
		printf("the kernel's own");
	} else {
		printf("unknown, since /sys/module does not show it");
	}
}

void print_table_header(const struct report *report)
{
	const struct machine *machine = &report->machine;

	printf("driver:  ");
	print_driver(machine);
	if (report->device)
		print_text("\ndevice:  ", report->device);
	print_text("\nkernel:  Linux ", machine->system.release);
	print_text(", ", machine->system.machine);
	printf("\nCPUs:    %u of %u\n", machine->usable_cpus, machine->online_cpus);
	if (machine->hardware == EMULATED)
		puts("warning: these CPUs are emulated, so the times say nothing about hardware");
	else if (machine->hardware == VIRTUAL)
		puts("note:    this is a virtual machine, where waking an idle CPU involves the host");
	printf("calls:   requests of %u bytes, replies of %zu\n\n", report->request_size,
	       sizeof(struct reply));
	printf("%-25s %9s %8s %8s %8s %8s %6s %8s\n", "", "calls", "p50", "p90", "p99", "max", "local",
	       "calls/s");
}

void print_table_row(const struct figures *figures)
{
	printf("%-18s %-6s %9" PRIu64, figures->title, figures->transport->name, figures->calls);
	for (int i = 0; i < PERCENTILE_COUNT; i++)
		printf(" %8.1f", figures->latency_us[i]);
	printf(" %5.1f%%", figures->local_percent);
	if (figures->calls_per_second)
		printf(" %8.0f\n", figures->calls_per_second);
	else
		printf(" %8s\n", "-");
	if (figures->transport == &deferring_binder_transport && figures->undeferred_calls)
		printf("  The driver ignores that flag: %" PRIu64 " of these calls took three ioctls, not two.\n",
		       figures->undeferred_calls);
}

void print_table_footer(void)
{
	puts("\nTimes are round trips, in microseconds. A call is local if its server ran on the CPU\n"
	     "that it was made from.");
}
