/* SPDX-License-Identifier: GPL-2.0 */
/* AOSP uses C's names for atomics in C++, as only Android allows before C++23. */
#pragma once

extern "C++" {
#include <atomic>
}

using std::atomic_bool, std::atomic_int, std::atomic_int_least32_t;
using std::memory_order_acquire, std::memory_order_relaxed, std::memory_order_release,
	std::memory_order_seq_cst;
