/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's fail-nth: fails a thread's nth allocation (slab or page) or user copy.
 *
 *	FOR_EACH_FAULT(fault) {
 *		int status = WITH_FAULT(&fault, convert_to_status(mkdir(...)));
 *		...
 *	}
 */
#ifndef INJECT_H
#define INJECT_H

#include "check.h"

struct fault {
	unsigned int nth;
	/* The value of fail-nth after the last operation: 0 if the fault was injected. */
	unsigned int remaining;
	unsigned int injected, misses;
	int file;
};

/* Skips the test on a kernel without fault injection. */
struct fault init_fault(void);
bool advance_fault(struct fault *fault);
#define FOR_EACH_FAULT(fault) for (struct fault fault = init_fault(); advance_fault(&fault);)

/* `operation` returns a result or a negative errno, which the injected fault must account for. */
#define WITH_FAULT(fault, operation) (arm_fault(fault), STEP(disarm_fault(fault, operation)))
void arm_fault(struct fault *fault);
long disarm_fault(struct fault *fault, long result);

long convert_to_status(long libc_result);
/* Whether a failed allocation or copy can cause this negative errno. */
bool is_fault_error(long status);

#endif
