/* SPDX-License-Identifier: GPL-2.0 */
/* A mock of android16-6.12, as far as a takeover can observe it. */
#pragma once
#include <linux/trace_events.h>

/* The built-in driver's exports. Each binder_VERSION.c has those of one version. */
extern int binder_use_rust;
int unload_binder(void);

/* main.c */
extern bool is_c_driver_registered;

/* tracing.c */
void add_built_in_events(void);
void add_module_events(void);
/* Removes the events of the system "binder" that belong to `module`, even if they are enabled. */
void remove_binder_events(struct module *module);
void print_events(void);
