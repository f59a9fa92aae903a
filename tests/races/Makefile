# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,binder-races,stress.c address_reuse.c background.c tamper.c random.c)
$(call program,stress-worker,worker.c transactions.c message.c handles.c objects.c random.c)
