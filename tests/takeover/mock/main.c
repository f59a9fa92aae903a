// SPDX-License-Identifier: GPL-2.0
/*
 * usage: mock-kernel [binder.impl=rust | trace_event=binder | mount | insmod | rmmod]...
 *
 * Performs those steps in order. Then prints the registered drivers, a colon, and the trace events.
 */
#include <stdio.h>

#include "ffi.h"
#include "mock.h"

bool is_c_driver_registered = true;
static bool is_rust_driver_registered;

/* The calls of Binder::init() in rust_binder.rs. */
static void load_module(void)
{
	add_module_events();
	is_rust_driver_registered = rbinder_unload_builtin_driver();
	if (!is_rust_driver_registered)
		rbinder_unregister_trace_events();
}

static void unload_module(void)
{
	is_rust_driver_registered = false;
	remove_binder_events(THIS_MODULE);
}

/* In both versions, a mount of the C driver's binderfs overrides binder.impl=rust. */
static void mount_binderfs(void)
{
	if (is_c_driver_registered)
		binder_use_rust = 0;
}

int main(int argc, char **argv)
{
	add_built_in_events();
	for (int i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "binder.impl=rust")) {
			binder_use_rust = 1;
		} else if (!strcmp(argv[i], "trace_event=binder")) {
			trace_set_clr_event("binder", NULL, 1);
		} else if (!strcmp(argv[i], "mount")) {
			mount_binderfs();
		} else if (!strcmp(argv[i], "insmod")) {
			load_module();
		} else if (!strcmp(argv[i], "rmmod")) {
			unload_module();
		} else {
			fprintf(stderr, "unknown step '%s'\n", argv[i]);
			return 2;
		}
	}
	printf("%s%s:", is_c_driver_registered ? "c" : "", is_rust_driver_registered ? "rust" : "");
	print_events();
	putchar('\n');
	return 0;
}
