// SPDX-License-Identifier: GPL-2.0
#include "inject.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "files.h"
#include "runner.h"

#define DEBUGFS "/sys/kernel/debug"

static void (*next_failure_hook)(void);
static unsigned int last_nth;

static void print_last_fault(void)
{
	note("  this process last injected fault %u", last_nth);
	next_failure_hook();
}

/*
 * kmemleak allocates a record per object and tolerates failure. Failing those would double a sweep.
 */
static void enable_failslab_except_kmemleak(void)
{
	glob_t caches;

	CHECK_EQ(glob("/sys/kernel/slab/*/failslab", 0, NULL, &caches), 0);
	for (size_t i = 0; i < caches.gl_pathc; i++)
		if (!strstr(caches.gl_pathv[i], "/kmemleak_"))
			write_file("1", "%s", caches.gl_pathv[i]);
	write_file("Y", DEBUGFS "/failslab/cache-filter");
}

struct fault init_fault(void)
{
	static const char *const settings[] = {
		"failslab/verbose", "failslab/ignore-gfp-wait", "fail_usercopy/verbose",
		"fail_page_alloc/verbose", "fail_page_alloc/ignore-gfp-wait",
		"fail_page_alloc/ignore-gfp-highmem", "fail_page_alloc/min-order",
	};
	char is_set_up[4];

	if (access(DEBUGFS "/failslab", F_OK))
		SKIP("this kernel cannot inject faults");
	if (*read_file(is_set_up, sizeof(is_set_up), DEBUGFS "/failslab/cache-filter") != 'Y') {
		for (size_t i = 0; i < ARRAY_SIZE(settings); i++)
			write_file("0", DEBUGFS "/%s", settings[i]);
		enable_failslab_except_kmemleak();
	}
	return (struct fault){};
}

/* An operation's allocation count varies with the state of the caches, so stop after two misses. */
bool advance_fault(struct fault *fault)
{
	fault->misses = fault->remaining ? fault->misses + 1 : 0;
	fault->nth++;
	if (fault->misses < 2)
		return true;
	CHECK_OP(fault->injected, >, 0);
	note("%u faults", fault->injected);
	return false;
}

void arm_fault(struct fault *fault)
{
	char text[16];

	if (failure_hook != print_last_fault) {
		next_failure_hook = failure_hook;
		failure_hook = print_last_fault;
	}
	last_nth = fault->nth;
	fault->file = SYS(open("/proc/thread-self/fail-nth", O_RDWR));
	SYS(write(fault->file, text, sprintf(text, "%u", fault->nth)));
}

long disarm_fault(struct fault *fault, long result)
{
	char text[16] = "";

	/* pread() and write() also copy. If one fails, the operation did not reach the fault. */
	fault->remaining = pread(fault->file, text, sizeof(text) - 1, 0) < 0 ? 1 : atoi(text);
	if (fault->remaining && write(fault->file, "0", 1) < 0)
		CHECK_EQ(errno, EFAULT);
	close(fault->file);
	fault->injected += !fault->remaining;
	if (result < 0 && (fault->remaining || !is_fault_error(result)))
		FAIL("error %ld %s a fault", result,
		     fault->remaining ? "without" : "is unexpected for");
	return result;
}

long convert_to_status(long libc_result)
{
	return libc_result == -1 ? -errno : libc_result;
}

/* The C driver reports several failed copies as EINVAL, and so that is the ABI. */
bool is_fault_error(long status)
{
	return status == -ENOMEM || status == -EFAULT || status == -EINVAL;
}
