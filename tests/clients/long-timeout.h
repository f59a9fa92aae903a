/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Included ahead of the kernel's selftest. Its harness fails a test after 30 seconds, which an
 * emulated KASAN kernel on a busy host can need for the 1,000 devices of the stress test.
 */
#include "kselftest_harness.h"

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 200
