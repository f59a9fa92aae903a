/* SPDX-License-Identifier: GPL-2.0 */
/* In place of the header that Kbuild generates from sys/ffi.rs. */
#pragma once
#include <stdbool.h>

bool rbinder_unload_builtin_driver(void);
void rbinder_unregister_trace_events(void);
