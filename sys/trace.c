// SPDX-License-Identifier: GPL-2.0
/* Defines the trace events, and a function for each that Rust can call. */
#include <linux/types.h>

#include "ffi_trace.h"

#define CREATE_TRACE_POINTS
#define CREATE_RUST_TRACE_POINTS
#include "events.h"
