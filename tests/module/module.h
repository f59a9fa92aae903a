/* SPDX-License-Identifier: GPL-2.0 */
/* The driver as a module: its file, its parameters, and what it writes to the kernel log. */
#ifndef MODULE_H
#define MODULE_H

#include "../platform/support/logs.h"
#include "../platform/support/mounts.h"

#define DEFAULT_DEVICES "binder,hwbinder,vndbinder"

/* Equivalent to insmod and rmmod. Each returns 0, or -1 and sets errno. */
int load_driver(const char *parameters);
int unload_driver(void);
/* Loads either driver from a module that has the C driver's name. */
int load_as_binder_linux(const char *parameters);
/* Unloads any driver that an earlier test left loaded. */
void ensure_unloaded(void);
bool is_binderfs_registered(void);
/* Asserts that nothing that the module registers exists. */
void expect_unregistered(void);

char *get_parameter_path(const char *name);
char *get_parameter(const char *name);
void set_parameter(const char *name, const char *value);

/* Returns a descriptor from which read_kernel_log() reads the lines logged since its last call. */
int open_kernel_log(void);
char *read_kernel_log(int log);
/*
 * Repeats `action` until a log line matches `pattern`, because the rate limit may suppress the
 * first attempts. Returns all lines since the first attempt.
 */
char *trigger_log_line(void (*action)(struct binder *client), struct binder *client,
		       const char *pattern);

#endif
