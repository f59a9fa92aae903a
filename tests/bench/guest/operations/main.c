// SPDX-License-Identifier: GPL-2.0
/* Finds an operation by its workload's name, and runs it. */
#include <stdlib.h>
#include <sys/klog.h>

#include "operations.h"

#define SYSLOG_ACTION_CONSOLE_LEVEL 8
#define LOGLEVEL_NOTICE 5
/* More than the burst of a rate-limited log message, so that no measured failure is printed. */
#define FAILURE_WARM_UP 12

const struct operation *operation;
long size;

static void measure_operation(const struct workload *workload)
{
	/* The serial console would dominate each failure that a driver logs without a rate limit. */
	CHECK_SYSCALL(klogctl(SYSLOG_ACTION_CONSOLE_LEVEL, NULL, LOGLEVEL_NOTICE));
	operation->set_up();
	wait_until_idle();
	measure_sections(workload, operation->cycle);
}

const struct workload *find_operation_workload(const char *name)
{
	static const struct operation *const tables[] = {
		command_operations, failure_operations, file_operations,
		ioctl_operations,   log_operations,	transaction_operations,
	};
	static struct workload workload;
	size_t length = strcspn(name, ":");

	for (size_t i = 0; name[length] && i < ARRAY_SIZE(tables); i++) {
		for (operation = tables[i]; operation->name; operation++) {
			if (strlen(operation->name) != length || memcmp(operation->name, name, length))
				continue;
			size = atol(name + length + 1);
			expect(size > 0);
			workload = (struct workload){
				.name = name,
				.run = measure_operation,
				.warm_up = tables[i] == failure_operations ? FAILURE_WARM_UP : 1,
				.count = tables[i] == log_operations ? 3 : 5,
			};
			return &workload;
		}
	}
	return NULL;
}
