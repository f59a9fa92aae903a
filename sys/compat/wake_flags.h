/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The scheduler's wake flags. They are private to kernel/sched/sched.h, which modules cannot
 * include, so they cannot be probed. This is the only test of the kernel version.
 */
#ifndef RBINDER_COMPAT_WAKE_FLAGS_H
#define RBINDER_COMPAT_WAKE_FLAGS_H

#include <linux/version.h>

/* The waker is about to sleep. */
#define WF_SYNC 0x10

/*
 * Wakes the task on the waker's CPU, if its affinity allows. Real-time and deadline tasks ignore
 * it. Before adding a kernel to this range, check that tests/handoff passes on it.
 */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0) && LINUX_VERSION_CODE < KERNEL_VERSION(7, 4, 0)
#define WF_CURRENT_CPU 0x40
#else
#define WF_CURRENT_CPU 0
#endif

#endif
