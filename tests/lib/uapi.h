/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's Binder headers. The selftests can be compiled with a distribution's headers, from
 * Linux 6.1 on, so this adds the later part of the ABI. The commands are enumerators, which the
 * preprocessor cannot test for, so macros replace them in any header before Linux 6.18.
 */
#ifndef UAPI_H
#define UAPI_H

#include <linux/android/binder.h>

#if __has_include(<linux/android/binder_netlink.h>)
#include <linux/android/binder_netlink.h>
#else

#define binder_frozen_state_info backported_frozen_state_info
struct binder_frozen_state_info {
	binder_uintptr_t cookie;
	__u32 is_frozen, reserved;
};

#define BR_TRANSACTION_PENDING_FROZEN _IO('r', 20)
#define BR_FROZEN_BINDER ((__u32)_IOR('r', 21, struct binder_frozen_state_info))
#define BR_CLEAR_FREEZE_NOTIFICATION_DONE ((__u32)_IOR('r', 22, binder_uintptr_t))
#define BC_REQUEST_FREEZE_NOTIFICATION ((__u32)_IOW('c', 19, struct binder_handle_cookie))
#define BC_CLEAR_FREEZE_NOTIFICATION ((__u32)_IOW('c', 20, struct binder_handle_cookie))
#define BC_FREEZE_NOTIFICATION_DONE ((__u32)_IOW('c', 21, binder_uintptr_t))

#define BINDER_FAMILY_NAME "binder"
#define BINDER_FAMILY_VERSION 1
#define BINDER_MCGRP_REPORT "report"
#define BINDER_CMD_REPORT 1

enum {
	BINDER_A_REPORT_ERROR = 1, BINDER_A_REPORT_CONTEXT, BINDER_A_REPORT_FROM_PID,
	BINDER_A_REPORT_FROM_TID, BINDER_A_REPORT_TO_PID, BINDER_A_REPORT_TO_TID,
	BINDER_A_REPORT_IS_REPLY, BINDER_A_REPORT_FLAGS, BINDER_A_REPORT_CODE,
	BINDER_A_REPORT_DATA_SIZE,
};

#endif
#endif
