/* SPDX-License-Identifier: GPL-2.0 */
/* The driver's log files. */
#ifndef LOGS_H
#define LOGS_H

#include "actors.h"
#include "text.h"

#define LOGS BINDERFS "/binder_logs"
#define DEBUGFS "/sys/kernel/debug/binder"
#define KPTR_RESTRICT "/proc/sys/kernel/kptr_restrict"

char *read_log(const char *name);
/* proc/<pid> */
char *read_proc_log(struct binder *actor);
/* The section for `actor` in the global log `name`, from its "proc" line on. May be empty. */
char *read_proc_section(const char *name, struct binder *actor);
/* The concatenation of every file in binder_logs. */
char *read_all_logs(void);

/* Waits until the log `name` has a matching line, such as the report of a long wait. */
#define await_line(name, ...) WAIT_UNTIL(has_line(read_log(name), __VA_ARGS__))
/* The serial by which the logs identify the binderfs that is mounted on `directory`. */
long long get_mount_serial(const char *directory);
/* "binder of binderfs 1203", for the test's device. */
char *format_device_label(void);

/* Call this before any write to tracefs. */
void require_global_trace_buffer(void);

/* The C driver releases devices asynchronously, so those of earlier tests may still be listed. */
void wait_until_nothing_is_open(void);

#endif
