/* SPDX-License-Identifier: GPL-2.0 */
/* Mainline's header, and what libbinder expects of Android's on top of it. */
#pragma once

#ifndef __packed
#define __packed __attribute__((__packed__))
#endif

#include_next <linux/android/binder.h>

#define FLAT_BINDER_FLAG_SCHED_POLICY_SHIFT 9
#define FLAT_BINDER_FLAG_INHERIT_RT 0x800

/* libbinder defines these ioctls' structures itself unless it finds macros, not enumerators. */
#define BINDER_FREEZE BINDER_FREEZE
#define BINDER_GET_FROZEN_INFO BINDER_GET_FROZEN_INFO
