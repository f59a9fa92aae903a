# SPDX-License-Identifier: GPL-2.0
include ../common.mk
$(call program,binder-handoff,next_call.c placement.c workload.c)
$(call program,handoff-metrics,metrics.c workload.c second_caller.c)
