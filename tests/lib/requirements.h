/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a test needs from the machine. An installed selftest is skipped, with the reason, if a
 * requirement is not met. In a guest of qemu/run these functions do nothing, so that a missing
 * feature fails the test there. They can be called from any process or thread of the test.
 */
#ifndef REQUIREMENTS_H
#define REQUIREMENTS_H

#include <stdbool.h>

enum requirement {
	/* No other process has a device open. The logs, reports and trace events are global. */
	ONLY_BINDER_USER,
	/* Earlier tests or programs have not made the C driver leak a node. */
	NO_LEAKED_NODES,
	/* A new binderfs has binder, hwbinder and vndbinder, and no other device. */
	STANDARD_DEVICES,
	/* The logs and the trace events have the C driver's names and formats. */
	C_DIAGNOSTICS,
	PRIORITY_INHERITANCE,
	FREEZE_NOTIFICATION_FEATURE,
	NETLINK_REPORTS,
	SECURITY_CONTEXTS,
	BINDER_DEBUGFS,
	BINDER_TRACE_EVENTS,
	CGROUP2,
	CGROUP2_MEMORY,
	CGROUP1_FREEZER,
	IPC_NAMESPACES,
	NETWORK_NAMESPACES,
	PID_NAMESPACES,
	USER_NAMESPACES,
	REAL_TIME_POLICIES,
	USERFAULTFD,
	WAIT_CHANNELS,
	REQUIREMENT_COUNT
};

void require(enum requirement requirement);
/* CPUs 0 to `count` - 1 must be usable. */
void require_cpus(int count);
/*
 * Call this before any change that other processes can observe. `effect` completes the sentence
 * "It ...". An installed selftest continues only with BINDER_INTRUSIVE=1.
 */
void require_intrusive_mode(const char *effect);

/* Whether binder-sandbox has started this program, and not a suite in its own guest. */
bool is_installed_selftest(void);
/* The runner calls this once, as root, before the first test. */
void probe_requirements(void);

#endif
